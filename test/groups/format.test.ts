import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { shopOn } from '../fixtures/group-1.js'
import { useClock } from '../support/clock.js'
import { TextStore } from '../support/text-store.js'

describe("a group's entries in the stored format", () => {
  const fixture = JSON.parse(readFileSync(new URL('../fixtures/group-1.json', import.meta.url), 'utf8'))
  const clock = useClock()

  for (const [name, invalidate, expected] of [
    ['nothing', () => {}, ['<stored>', '<stored>']],
    ['the inner key', ({ user }) => user.delete(1), ['<loaded>', '<stored>']],
    ['the inner tag', ({ group }) => group.invalidate({ tags: ['user:1'] }), ['<loaded>', '<stored>']],
    ['the inner method', ({ user }) => user.channel.invalidate({ method: 'call' }), ['<loaded>', '<loaded>']],
    ['the inner subject', ({ user }) => user.channel.invalidate(), ['<loaded>', '<loaded>']],
  ] as const) {
    it(`open, and follow an invalidation of ${name}`, async () => {
      clock.jump(fixture.writtenAt + 1000 - Date.now())
      const shop = shopOn(new TextStore(new Map(Object.entries(fixture.texts))), 'loaded')
      await invalidate(shop)
      expect([await shop.page(1), await shop.page(2)]).to.eql(expected)
      await shop.group.close()
    })
  }
})
