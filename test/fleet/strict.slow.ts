import { expect } from 'chai'
import { redisCoordinator } from 'glasscache/redis'
import { Database, openShop } from '../groups/shop.js'
import { connected, MODES, PACKAGES, useClients, useSite } from '../support/clients.js'
import { needsBinary } from '../support/servers.js'
import { range } from './parts.js'

describe('a strict group', () => {
  needsBinary('redis-server')
  for (const mode of MODES) {
    describe(`on ${mode}`, () => {
      const site = useSite(mode)
      const own = useClients()

      for (const [name, make] of Object.entries(PACKAGES)) {
        it(`reads each committed write in every process at once, through ${name}`, async () => {
          const db = new Database()
          const remoteCache = await connected(own(make[mode](site.ports)))
          const coordinators = range(3).map(() =>
            redisCoordinator(remoteCache, {
              strict: true,
              maxLag: 800,
              prefix: `strict-${name.replace(/\W/g, '')}`,
            }),
          )
          const shops = coordinators.map((coordinator) =>
            openShop(db, { name, remoteCache, coordinator, remoteTimeout: '1m' }),
          )
          try {
            for (const round of range(30)) {
              const { group, users } = shops[round % 3]
              await group.transaction(() => users.rename(1, `name ${round}`))
              const pages = await Promise.all(shops.map(({ page }) => page(1)))
              expect(pages).to.eql(Array(3).fill(`<Hello name ${round}>`))
            }
            const reads = db.reads.length
            await Promise.all(shops.map(({ page }) => page(1)))
            expect(db.reads.length, 'it caches').to.equal(reads)
          } finally {
            await Promise.all(shops.map(({ group }) => group.close()))
            await Promise.all(coordinators.map((coordinator) => coordinator.close()))
          }
        })
      }
    })
  }
})
