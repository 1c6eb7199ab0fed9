import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import { PAGES, readPage, ROOT } from './pages.js'

/** The anchors that GitHub gives a page's headings. A repeated one gets `-1`, `-2` and so on. */
function anchorsOf(page: string) {
  const slugs = [...readPage(page).prose.matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .replace(/\]\(.*?\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, i) => {
    const earlier = slugs.slice(0, i).filter((other) => other === slug).length
    return earlier ? `${slug}-${earlier}` : slug
  })
}

function relativeLinksOf(page: string) {
  const prose = readPage(page).prose.replace(/`[^`\n]*`/g, '')
  return [...prose.matchAll(/\]\(([^)\s]+)|^\[[^\]]+\]: +(\S+)|\b(?:src|href)="([^"]+)"/gm)]
    .map(([, inline, reference, html]) => inline ?? reference ?? html)
    .filter((link) => !/^[a-z]+:/.test(link))
}

function resolves(page: string, link: string) {
  const [path, anchor] = link.split('#')
  const target = path ? join(dirname(page), decodeURI(path)) : page
  if (!existsSync(join(ROOT, target))) return false
  return !anchor || !target.endsWith('.md') || anchorsOf(target).includes(anchor)
}

describe('the links of the docs', () => {
  it('are found, and told from broken ones', () => {
    expect(relativeLinksOf('README.md')).to.include('docs/options.md')
    expect(PAGES).to.include('docs/start.md')
    const links = ['docs/options.md#lifetime', 'docs/options.md#absent', 'docs/absent.md', '#absent']
    expect(links.filter((link) => resolves('README.md', link))).to.deep.equal([links[0]])
  })

  for (const page of PAGES) {
    it(`resolve in ${page}`, () => {
      expect(relativeLinksOf(page).filter((link) => !resolves(page, link))).to.deep.equal([])
    })
  }
})
