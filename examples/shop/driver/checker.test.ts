import { expect } from 'chai'
import { staleReads, type Exchange } from './checker.js'

const exchange =
  (method: string) =>
  (sent: number, answered: number, version?: number, id = 1): Exchange => ({
    method,
    path: '/',
    sent,
    answered,
    body: version === undefined ? undefined : { products: [{ id, version }] },
  })
const [read, write] = [exchange('GET'), exchange('PUT')]

describe('the checker', () => {
  it('finds a read that was sent after a write was answered, and shows an older version', () => {
    const [old, change] = [read(3, 4, 1), write(1, 2, 2)]
    expect(staleReads([old, change, read(3, 4, 2)])).to.deep.equal([
      { read: old, row: 'product 1', got: 1, write: change },
    ])
  })

  it('lets a read that overlaps the write show either version', () => {
    expect(
      staleReads([write(1, 5, 2), read(0, 9, 1), read(4, 9, 1), read(5, 9, 1), read(2, 3, 2)]),
    ).to.deep.equal([])
  })

  it('takes the highest version, in whatever order the writes were answered', () => {
    expect(staleReads([write(1, 2, 3), write(1, 3, 2), read(4, 5, 2)])).to.have.length(1)
  })

  it('ignores failed requests and other rows', () => {
    expect(staleReads([write(1, 2), write(1, 2, 5, 2), read(3, 4, 1), read(3, 4)])).to.deep.equal([])
  })

  it("keeps a rating's version apart from its product's", () => {
    const rated = (version: number) => ({ ratings: [{ id: 1, version }] })
    const stale = staleReads([
      { ...write(1, 2), body: rated(9) },
      read(3, 4, 1),
      { ...read(3, 4), body: rated(8) },
    ])
    expect(stale.map(({ row }) => row)).to.deep.equal(['rating 1'])
  })

  it("looks at a page's category too, and counts the page once", () => {
    const page = (version: number) => ({ category: { id: 1, version }, products: [{ id: 1, version }] })
    const stale = staleReads([
      { ...write(1, 2), body: page(2) },
      { ...read(3, 4), body: page(1) },
    ])
    expect(stale.map(({ row }) => row)).to.deep.equal(['category 1'])
  })
})
