import { expect } from 'chai'
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { useSite } from '../support/clients.js'
import { needsBinary } from '../support/servers.js'

const SECRET = 'ada@example.com'
const APP = fileURLToPath(new URL('instrumented-app.ts', import.meta.url))

describe('with the Redis instrumentations on', function () {
  this.timeout(60_000)
  needsBinary('redis-server')
  const site = useSite('one server')

  for (const kind of ['node-redis', 'Keyv', 'ioredis']) {
    describe(`through ${kind}`, () => {
      let steps: Record<string, any[]>
      const commandsIn = (step: string) =>
        steps[step].filter(({ attributes }) => attributes['db.system.name'])
      before(async () => {
        const args = ['--import', 'tsx', APP, kind, String(site.ports[0]), SECRET]
        steps = JSON.parse((await promisify(execFile)(process.execPath, args, { timeout: 50_000 })).stdout)
      })

      it('a coordinator makes no span while it idles and reconnects', () => expect(steps.idle).to.eql([]))

      it("only the store's commands have spans", () => {
        const names = commandsIn('coordinated').map(({ attributes }) => attributes['db.operation.name'])
        expect(names).to.not.eql([])
        expect(names.filter((name) => !/^(m?get|set|del|unlink)$/i.test(name))).to.eql([])
      })

      it('no tag or argument is in any span', () => {
        for (const step of ['alone', 'coordinated']) expect(commandsIn(step)).to.not.eql([])
        expect(JSON.stringify(steps)).to.not.contain(SECRET).and.not.contain(encodeURIComponent(SECRET))
      })

      it("a listener's own span is kept, outside the request that made the coordinator", () => {
        const spans = steps.listening.filter(({ name }) => name === 'listener')
        expect(spans.map(({ parent }) => parent)).to.eql([undefined])
      })

      it("the store's reads and writes are children of cache.remote spans", () => {
        for (const step of ['alone', 'coordinated']) {
          const parentsOf = (command: RegExp) =>
            commandsIn(step)
              .filter(({ attributes }) => command.test(attributes['db.operation.name']))
              .map(({ parent }) => parent)
          expect(parentsOf(/^m?get$/i), step).to.include('cache.remote.get')
          expect(new Set(parentsOf(/^set$/i)), step).to.eql(new Set(['cache.remote.set']))
        }
      })
    })
  }
})
