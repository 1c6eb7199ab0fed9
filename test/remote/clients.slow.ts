import { expect } from 'chai'
import { createClientPool } from 'redis'
import { at, connected, homeOf, MODES, PACKAGES, useClients, useSite } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { useFleet } from '../support/fleet.js'
import { eventually, freePort, needsBinary, startRedis } from '../support/servers.js'
import { clientContract, contractOn } from './client-contract.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)
const IN_BUFFERS = { RESP: 3, commandOptions: { typeMapping: { 36: Buffer } } }

describe('the store contract', () => {
  needsBinary('redis-server')
  for (const mode of MODES) {
    describe(`on ${mode}`, () => {
      const site = useSite(mode)
      contractOn(mode, site)

      const keyPrefix = 'app:'
      const variants = {
        'ioredis with a key prefix and automatic pipelines': () =>
          PACKAGES.ioredis[mode](site.ports, { keyPrefix, enableAutoPipelining: true }),
        'node-redis with a key prefix and Buffers': () =>
          PACKAGES['node-redis'][mode](site.ports, { keyPrefix, ...IN_BUFFERS }),
        ...(mode === 'one server' && {
          'a node-redis pool': () =>
            createClientPool({ socket: at(site.ports[0]), keyPrefix }, { maximum: 4 }),
        }),
      }
      for (const [name, make] of Object.entries(variants)) clientContract(`as ${name}`, site, make, keyPrefix)
    })
  }
})

describe('a Cluster client as a tier', function () {
  this.timeout(30_000)
  needsBinary('redis-server')
  const site = useSite('a Cluster')
  const fleet = useFleet(() => ({ remoteTimeout: 8000 }))
  const own = useClients()
  const make = (name: string, options?: object) =>
    own(PACKAGES[name as keyof typeof PACKAGES]['a Cluster'](site.ports, options))
  const read = (remoteCache: unknown) =>
    fleet.inNew((cache) => Promise.all(range(30).map((id) => cache.list(id))), { remoteCache })
  const idOf = (node: { port: number }) => redisCli(node, 'CLUSTER', 'MYID')

  for (const name of Object.keys(PACKAGES)) {
    it(`loses no first write while ${name} is still connecting`, async () => {
      const client = make(name)
      const connecting = client.connect()
      expect(await read(client)).to.eql(await read(client))
      await connecting
      expect([fleet.backend.loads, fleet.messages()]).to.eql([30, ''])
    })

    it(`follows a slot that moves, through ${name}`, async () => {
      const client = await connected(make(name, { enableAutoPipelining: true }))
      const first = await read(client)
      const key = `${fleet.subject}:@all`
      const from = await homeOf(site, key)
      const to = site.masters.find((master) => master !== from)!
      const slot = await redisCli(from, 'CLUSTER', 'KEYSLOT', key)
      await redisCli(to, 'CLUSTER', 'SETSLOT', slot, 'IMPORTING', await idOf(from))
      await redisCli(from, 'CLUSTER', 'SETSLOT', slot, 'MIGRATING', await idOf(to))
      const keys = (await redisCli(from, 'CLUSTER', 'GETKEYSINSLOT', slot, 100)).split('\n')
      await redisCli(from, 'MIGRATE', '127.0.0.1', to.port, '', 0, 5000, 'KEYS', ...keys)
      expect(await read(client), 'while it moves').to.eql(first)
      for (const node of [to, ...site.masters])
        await redisCli(node, 'CLUSTER', 'SETSLOT', slot, 'NODE', await idOf(to))
      expect(await read(client), 'once it has moved').to.eql(first)
      expect(fleet.messages()).to.equal('')
    })
  }

  for (const name of ['ioredis', 'node-redis']) {
    it(`reads the keys of one slot in one MGET through ${name}, and singly while the slot is split`, async () => {
      const keyPrefix = `{é${name}}:`
      const client = await connected(make(name, { keyPrefix, retryDelayOnTryAgain: 1 }))
      const first = await read(client)
      const from = await homeOf(site, keyPrefix)
      await redisCli(from, 'CONFIG', 'RESETSTAT')
      expect(await read(client)).to.eql(first)
      expect((await redisCli(from, 'INFO', 'commandstats')).match(/_m?get:calls=\d+/g)).to.eql([
        '_mget:calls=1',
      ])

      const to = site.masters.find((master) => master !== from)!
      const slot = await redisCli(from, 'CLUSTER', 'KEYSLOT', keyPrefix)
      await redisCli(to, 'CLUSTER', 'SETSLOT', slot, 'IMPORTING', await idOf(from))
      await redisCli(from, 'CLUSTER', 'SETSLOT', slot, 'MIGRATING', await idOf(to))
      await redisCli(from, 'MIGRATE', '127.0.0.1', to.port, `${keyPrefix}${fleet.subject}:@all`, 0, 5000)
      expect([await read(client), fleet.messages()]).to.eql([first, ''])
      for (const node of [from, to]) await redisCli(node, 'CLUSTER', 'SETSLOT', slot, 'STABLE')
    })
  }

  it('groups keys by the slots that Redis gives them', async () => {
    // Among this many keys, some share a slot; a wrong group would be refused.
    const remoteCache = await connected(make('ioredis', { keyPrefix: 'é{}' }))
    await redisCli(site.masters[0], 'CONFIG', 'RESETSTAT')
    await fleet.inNew((cache) => Promise.all(range(1500).map((id) => cache.list(id))), { remoteCache })
    expect(fleet.messages()).to.equal('')
    expect(await redisCli(site.masters[0], 'INFO', 'commandstats')).to.match(/_mget:calls=\d\d/)
  })

  it('reads no replica, though the client is set to', async () => {
    const bus = await freePort()
    const replica = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', `${bus}`])
    try {
      const [master] = site.masters
      await redisCli(master, 'CONFIG', 'SET', 'repl-diskless-sync-delay', 0)
      for (const node of site.masters) await redisCli(node, 'CLUSTER', 'MEET', '127.0.0.1', replica.port, bus)
      await eventually(async () => redisCli(replica, 'CLUSTER', 'REPLICATE', await idOf(master)))
      await read(make('ioredis'))
      for (const node of site.masters) {
        const listsIt = async () => (await redisCli(node, 'CLUSTER', 'SLOTS')).includes(`${replica.port}`)
        await eventually(listsIt, 'the replica to be listed', 1000)
      }
      const reads = async () => (await redisCli(replica, 'INFO', 'commandstats')).match(/_m?get(ex)?:/g)
      for (const name of Object.keys(PACKAGES)) {
        const client = await connected(make(name, { scaleReads: 'slave', useReplicas: true }))
        await redisCli(replica, 'CONFIG', 'RESETSTAT')
        await read(client)
        expect([await reads(), fleet.backend.loads], name).to.eql([null, 30])
        for (const id of range(40)) await client.get(`own:${id}`)
        expect(await reads(), `the user's own reads through ${name}`).not.to.equal(null)
      }
    } finally {
      await replica.stop()
    }
  })
})
