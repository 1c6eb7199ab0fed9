// The root's compiler lacks these libraries, so the pages mark their blocks `mts` or `cts`, with a file's path from the root.
// Each block is that file, which is compiled and run here.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'

const read = (...path: string[]) => readFileSync(join(import.meta.dirname, ...path), 'utf8')
const list = (folder: string) => readdirSync(join(import.meta.dirname, folder))

const blocks = list('../../docs')
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) => [...read('../../docs', page).matchAll(/^```[mc]ts(.*)\n([^]*?)^```$/gm)])
  .map(([, file, code]) => ({ file: file.trim(), code }))

describe('the docs', () => {
  it('show every set-up', () => {
    expect(blocks.map(({ file }) => file)).to.include.members(
      list('setups').map((file) => `test/stacks/setups/${file}`),
    )
  })

  for (const { file, code } of blocks) {
    it(`show ${file} as it is`, () => expect(code).to.equal(read('../..', file)))
  }
})
