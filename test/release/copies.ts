// Two versions installed in one process, as when a dependency brings its own.
import { expect } from 'chai'
import * as core from 'glasscache'
import { inspector } from 'glasscache/inspector'
import { redisCoordinator } from 'glasscache/redis'
import { readJson, ROOT } from '../package/tarball.js'
import { rejection } from '../support/backend.js'
import { eventually, needsBinary, startRedis } from '../support/servers.js'
import type { Release } from './releases.js'

export function describeCopies(release: Release, entryPoints: Record<string, string>) {
  const today = { ...core, inspector, redisCoordinator, version: readJson(ROOT, 'package.json').version }
  const copies: Record<string, any> = { today }

  describe('in one process', () => {
    before(async () => {
      const names = ['glasscache', 'glasscache/inspector', 'glasscache/redis']
      const modules = await Promise.all(names.map((name) => import(entryPoints[name])))
      copies.release = Object.assign({ version: release.version }, ...modules)
    })

    for (const [maker, user] of [
      ['release', 'today'],
      ['today', 'release'],
    ]) {
      const refusal = (what: string) =>
        `this ${what} is from glasscache ${copies[maker].version}, and cannot be used with glasscache ${copies[user].version}`
      const hasGroups = release.features.includes('groups')

      it(`a cache of ${user} wraps one of ${maker}`, async () => {
        let calls = 0
        const inner = copies[maker].cacheFunction(async () => ++calls)
        const outer = copies[user].cacheFunction(() => inner())
        expect([await outer(), await outer(), await inner()]).to.eql([1, 1, 1])
      })

      it(`the inspector of ${user} refuses a cache of ${maker}`, () => {
        const { channel } = copies[maker].cacheFunction(async () => 1)
        const message = hasGroups ? refusal('cache') : 'the `channel` of a cache'
        expect(() => copies[user].inspector([channel])).to.throw(TypeError, message)
      })

      if (hasGroups) {
        it(`a cache of ${user} refuses a group of ${maker}`, () => {
          const group = copies[maker].cacheGroup()
          expect(() => copies[user].createCache({ group })).to.throw(TypeError, refusal('group'))
        })

        it(`a group of ${user} tracks its own loads inside a transaction of ${maker}`, async () => {
          let version = 1
          const group = copies[user].cacheGroup()
          const row = copies[user].cacheFunction(async () => version, { group, subject: 'row' })
          const page = copies[user].cacheFunction(() => row(), { group, subject: 'page' })
          await copies[maker].cacheGroup().transaction(() => page())
          version = 2
          expect(await page()).to.equal(1)
          await row.delete()
          expect(await page()).to.equal(2)
        })

        it(`${user} knows a TimeoutError of ${maker}`, async () => {
          const hang = copies[maker].cacheFunction(() => new Promise(() => {}), { timeout: 1 })
          expect(await rejection(hang())).to.be.instanceOf(copies[user].TimeoutError)
        })
      }

      describe(`a coordinator of ${maker}`, () => {
        needsBinary('redis-server')

        it(`${hasGroups ? 'serves' : 'is refused by'} the caches of ${user}`, async () => {
          const server = await startRedis()
          const coordinator = copies[maker].redisCoordinator(server.url)
          const open = () => copies[user].createCache({ subject: 'shared', coordinator })
          try {
            if (!hasGroups) return void expect(open).to.throw(TypeError, refusal('coordinator'))
            const [a, b] = [open(), open()]
            await eventually(async () => (await a.getOrLoad('key', () => 'old')) && a.channel.size() === 1)
            await b.delete('key')
            await eventually(async () => !(await a.has('key')), 'the invalidation')
          } finally {
            await coordinator.close()
            await server.stop()
          }
        })
      })
    }
  })
}
