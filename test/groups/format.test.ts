import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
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

  it('keep what holdOff has cut short from becoming a fallback', async () => {
    clock.jump(fixture.writtenAt + 1000 - Date.now())
    const { group, page } = shopOn(new TextStore(new Map(Object.entries(fixture.texts))), 'loaded')
    let isDown = false
    const load = async (id: number) => (isDown ? Promise.reject(new Error('down')) : page(id))
    const site = cacheFunction(load, { group, subject: 'site', fallback: true, fallbackTtl: '1h' })
    expect([await site(2), await site(3)]).to.eql(['<stored>', '<stored>'])
    isDown = true
    clock.jump(3_600_000)
    expect([await site(2), await site(3).catch(({ message }) => message)]).to.eql(['<stored>', 'down'])
    await group.close()
  })
})
