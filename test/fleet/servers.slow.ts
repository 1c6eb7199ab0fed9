// Servers that lack something of Redis's.
import { expect } from 'chai'
import { setTimeout as pause } from 'node:timers/promises'
import { PACKAGES, useClients } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { startReplica } from '../support/sentinel.js'
import { startRedis, type RedisServer } from '../support/servers.js'
import { useNodes } from './nodes.js'
import { INVALIDATIONS, invoke, until } from './parts.js'

const STATE = '{glasscache}:state'
const WEEK = 7 * 86_400_000

/** Makes Redis answer a script's `INFO` as Dragonfly does. */
const WITHOUT_RUN_ID = `
local real = redis
local redis = { call = real.call }
function redis.pcall(...)
  local reply = real.pcall(...)
  return type(reply) == 'string' and (string.gsub(reply, 'run_id:%x+', '')) or reply
end`

describe('a coordinator', function () {
  this.timeout(30_000)
  const fleet = useNodes()
  const own = useClients()

  async function asUser(server: RedisServer, name: string, ...rules: string[]) {
    await redisCli(server, 'ACL', 'SETUSER', name, 'reset', 'on', '>pw', '~*', '+@all', ...rules)
    return own(PACKAGES.ioredis['one server']([server.port], { username: name, password: 'pw' }))
  }
  const join = (given: unknown, options = {}) =>
    fleet.join({ coordinator: fleet.coordinator(options, given), remoteCache: null })

  describe('on a server that refuses TIME', () => {
    beforeEach(() => fleet.command('FLUSHALL'))

    for (const strict of [false, true]) {
      it(`shares loads and invalidations with one that may ask, strict: ${strict}`, async () => {
        const options = { strict, maxLag: 1000 }
        const timeless = await asUser(fleet.redis, 'timeless', '-time')
        const a = await fleet.join({ coordinator: fleet.coordinator(options, timeless) })
        const b = await fleet.join({ coordinator: fleet.coordinator(options) })
        for (const [one, other] of [
          [a, b],
          [b, a],
        ]) {
          for (const invalidation of Object.values(INVALIDATIONS)) {
            const loads = fleet.backend.loads.length
            const first = await fleet.backend.hold(() => one.cache.get(1))
            const { result } = await fleet.waiting(other, () => other.cache.get(1))
            first.finish()
            expect([await result, fleet.backend.loads.length]).to.eql(['old', loads + 1])
            const heard = other.heard.notices()
            expect(await invoke(one.cache, ...invalidation)).to.equal(true)
            await until(() => other.heard.notices() > heard && !other.cache.get.peek(1))
          }
        }
        expect([a.heard.errors(), b.heard.errors(), a.heard.losses()]).to.eql([[], [], 0])
      })
    }

    it("stores the server's time, and lets its state expire as ever", async () => {
      const before = Date.now()
      const a = await join(await asUser(fleet.redis, 'timeless', '-time'))
      await a.cache.get.delete(1)
      const [[id, fields]] = await fleet.command('XREVRANGE', '{glasscache}:log', '+', '-', 'COUNT', 1)
      expect(Number(fields[fields.indexOf('at') + 1])).to.be.within(before, parseInt(id))
      expect(Number(await fleet.command('HGET', STATE, 'since'))).to.be.within(before, Date.now())
      await a.cache.get(1)
      expect(await fleet.command('PTTL', STATE)).to.be.within(WEEK - 60_000, WEEK)
    })

    it('says what to allow if it has no way to the clock, and works once that is done', async () => {
      const coordinator = fleet.coordinator({}, await asUser(fleet.redis, 'none', '-time', '-pexpireat'))
      const a = fleet.open({ coordinator, remoteCache: null })
      await until(() => a.heard.errors().join().includes('Allow it TIME or PEXPIREAT'))
      await fleet.command('ACL', 'SETUSER', 'none', '+pexpireat')
      await until(() => a.cache.get.delete(1))
    })
  })

  describe('that tells servers apart', () => {
    let server: RedisServer
    beforeEach(async () => void (server = await startRedis()))
    afterEach(() => server.stop())

    const epoch = () => redisCli(server, 'HGET', STATE, 'epoch')
    const replicationId = async () =>
      /master_replid:(\w+)/.exec(await redisCli(server, 'INFO', 'replication'))![1]

    function likeDragonfly() {
      const client = own(PACKAGES.ioredis['one server']([server.port]))
      const duplicate = client.duplicate.bind(client)
      client.duplicate = (overrides: object) => {
        const copy = duplicate(overrides)
        const send = copy.sendCommand.bind(copy)
        copy.sendCommand = (command: any) => {
          if (command.name === 'eval') command.args[0] = WITHOUT_RUN_ID + command.args[0]
          return send(command)
        }
        return copy
      }
      return client
    }

    it('notices a restart from a snapshot where there is no run_id', async () => {
      const open = () => {
        const remoteCache = own(PACKAGES.ioredis['one server']([server.port]))
        return fleet.join({ coordinator: fleet.coordinator({}, likeDragonfly()), remoteCache })
      }
      const a = await open()
      await a.cache.get(1).then(a.flush)
      expect(await redisCli(server, 'HGET', STATE, 'runId')).to.equal(await replicationId())
      await redisCli(server, 'SAVE')
      fleet.backend.version = 'new'
      expect(await a.cache.get.delete(1)).to.equal(true)
      // Nobody is left who knows of that invalidation.
      await a.coordinator.close()
      await server.kill()
      await server.start()
      expect(await (await open()).cache.get(1)).to.equal('new')
    })

    it("keeps its epoch while Redis's replication id changes, also beside a user that sees only that", async () => {
      const ways = [server.url, await asUser(server, 'narrow', '-info', '+info|replication')]
      const nodes = await Promise.all(ways.map((given) => join(given, { maxLag: 200 })))
      const before = await epoch()
      await redisCli(server, 'CONFIG', 'SET', 'repl-backlog-ttl', 1)
      const first = await replicationId()
      const replica = await startReplica(server)
      const second = await replicationId().finally(() => replica.stop())
      expect(second).to.not.equal(first)
      await until(async () => (await pause(100), await replicationId()) !== second, 'the backlog to be freed')
      await pause(200)
      expect([await epoch(), ...nodes.map(({ heard }) => heard.losses())]).to.eql([before, 0, 0])
    })
  })
})
