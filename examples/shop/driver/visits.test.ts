import { expect } from 'chai'
import { requestsIn, Visits } from './visits.js'

describe('the visits', () => {
  for (const share of [0, 0.002, 0.02, 0.05, 0.5])
    it(`have ${share} writes for each request, also when they are drawn in short turns`, () => {
      const visits = new Visits('realistic', 1)
      const all = Array.from({ length: 20 }, () => visits.mix(100, share)).flat()
      expect(requestsIn(all)).to.be.within(2000, 2020)
      expect(all.filter(({ write }) => write).length).to.be.closeTo(share * requestsIn(all), 1)
    })

  it('are the same for one seed, and differ for another', () => {
    const mix = (seed: number) => new Visits('realistic', seed).mix(100, 0.05)
    expect(mix(1)).to.deep.equal(mix(1)).and.not.deep.equal(mix(2))
  })

  it('search and review only with realistic queries', () => {
    expect(JSON.stringify(new Visits('cheap', 1).mix(200, 0.1))).to.not.match(/search|reviews/)
    expect(JSON.stringify(new Visits('realistic', 1).mix(200, 0.1)))
      .to.include('search')
      .and.include('reviews')
  })
})
