import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { TESTS_OF } from './guarantees.js'
import { readPage, ROOT } from './pages.js'

/** Without headings, bullets, emphasis and the targets of links. */
function sentencesOf(prose: string) {
  return prose
    .replace(/^#.*|\*\*/gm, '')
    .replace(/\[([^\]]*)\]\([^)]*\)/g, '$1')
    .split(/\n\n|^- |(?<=\.)\s/m)
    .map((sentence) => sentence.replace(/\s+/g, ' ').trim())
    .filter(Boolean)
}

/** As they are written, placeholders included. A file that skips tests by name has none. */
function titlesOf(source: string) {
  const code = source.replace(/^\s*\/\*[^]*?\*\//gm, '')
  if (/\b(xdescribe|describe\.skip)\(/.test(code)) return []
  return [...code.matchAll(/^\s*it\(\s*(['"`])(.*?)\1,/gm)].map((match) => match[2])
}

describe('the guarantees', () => {
  const [promises, terms] = readPage('docs/guarantees.md').prose.split(/^## Terms$/m)

  it('are read sentence by sentence, and their tests by title', () => {
    expect(sentencesOf('# A\n\nOne:\n\n- **Two.** A [third](a.md#b)\n  one.\n- `exit()` too')).to.eql([
      'One:',
      'Two.',
      'A third one.',
      '`exit()` too',
    ])
    const source = "it('a', f)\n// it('b', f)\nit.skip('c', f)\n/*\nit('d', f)\n*/\n  it(`e's ${x}`, f)"
    expect([titlesOf(source), titlesOf(`describe.skip('', f)\n${source}`)]).to.eql([['a', "e's ${x}"], []])
  })

  it('are followed only by the terms', () => {
    expect(terms).to.be.a('string').and.not.match(/^#/m)
  })

  it('each stand in test/docs/guarantees.ts, word for word', () => {
    expect(sentencesOf(promises)).to.eql(Object.keys(TESTS_OF))
  })

  for (const [sentence, tests] of Object.entries(TESTS_OF)) {
    it(`have tests that exist: ${sentence}`, () => {
      expect(tests).to.not.have.length(0)
      for (const test of tests) {
        const [, file, title] =
          /^(\S+\.(?:test|slow)\.ts): (.+)$/.exec(test) ?? expect.fail(`bad name: ${test}`)
        const path = join(ROOT, 'test', file)
        expect(existsSync(path) ? titlesOf(readFileSync(path, 'utf8')) : [], test).to.include(title)
      }
    })
  }
})
