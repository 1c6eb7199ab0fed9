import { expect } from 'chai'
import { MANUAL, readPage } from './pages.js'

const WRITTEN = MANUAL.filter((page) => page !== 'docs/api.md')

/** As `wc -w` counts them, so code and the bars of a table are words too. */
const wordsIn = (text: string) => text.match(/\S+/g)?.length ?? 0

describe('the manual, without the generated page,', () => {
  it('has at most 24 pages', () => {
    expect(WRITTEN.length).to.be.within(10, 24)
  })

  it('has at most 34 000 words', () => {
    expect(wordsIn(WRITTEN.map((page) => readPage(page).text).join('\n'))).to.be.within(1000, 34_000)
  })

  it('shows code within the first 100 words of each page', () => {
    const opening = (page: string) => readPage(page).text.split('```')[0]
    expect(WRITTEN.filter((page) => wordsIn(opening(page)) > 100)).to.deep.equal([])
  })

  it('can be reached from its first page', () => {
    const { prose } = readPage('docs/start.md')
    const others = WRITTEN.filter((page) => page.startsWith('docs/') && page !== 'docs/start.md')
    expect(others.filter((page) => !prose.includes(`](${page.slice('docs/'.length)}`))).to.deep.equal([])
  })
})
