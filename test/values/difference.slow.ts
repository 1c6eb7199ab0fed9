import { expect } from 'chai'
import { Classes } from '../../src/values/classes.js'
import { firstDifference } from '../../src/values/difference.js'

describe('a comparison of results', () => {
  const classes = new Classes([])

  it('finds a difference at any depth', () => {
    function chain(value: unknown) {
      for (let i = 0; i < 20_000; i++) value = [value]
      return value
    }
    expect(firstDifference(chain(1), chain(1), classes)).to.equal(undefined)
    expect(firstDifference(chain(1), chain(2), classes)).to.equal(`result${'[0]'.repeat(20_000)}`)
  })

  it('gives up on a toJSON that never ends', () => {
    class Endless {
      toJSON() {
        return new Endless()
      }
    }
    expect(() => firstDifference(new Endless(), new Endless(), classes)).to.throw(RangeError)
  })
})
