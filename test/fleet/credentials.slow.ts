// Credentials that change while the process runs, as tokens do.
import { expect } from 'chai'
import { connected, PACKAGES, useClients, useSite, type Mode } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { useNodes } from './nodes.js'
import { range, until } from './parts.js'

const MODES: Mode[] = ['one server', 'a Cluster', 'Sentinel']

for (const mode of MODES) {
  describe(`a coordinator on ${mode}`, function () {
    this.timeout(30_000)
    const fleet = useNodes()
    const site = useSite(mode)
    const own = useClients()

    /** The Sentinels too. */
    const onEach = (...command: string[]) => {
      const ports = new Set([...site.ports, ...site.masters.map(({ port }) => port)])
      return Promise.all([...ports].map((port) => redisCli({ port }, ...command)))
    }
    const allow = (password: string) =>
      onEach('ACL', 'SETUSER', 'app', 'reset', 'on', `>${password}`, '~*', '&*', '+@all')
    const join = (client: unknown) =>
      fleet.join({ coordinator: fleet.coordinator({}, client), remoteCache: null })

    async function cutAndRecover({ cache, heard }: any) {
      const errors = heard.errors().length
      await onEach('CLIENT', 'KILL', 'USER', 'app')
      await until(() => heard.errors().length > errors, 'the cut')
      await until(() => cache.get.delete(1), 'the reconnection')
    }

    for (const name of ['ioredis', 'iovalkey'] as const) {
      it(`follows a password that is changed on the options of ${name}`, async () => {
        const login = (password: string) => ({
          username: 'app',
          password,
          sentinelUsername: 'app',
          sentinelPassword: password,
        })
        await allow('first')
        const options = mode === 'a Cluster' ? { redisOptions: login('first') } : login('first')
        const client = own(PACKAGES[name][mode](site.ports, options))
        const node = await join(client)
        await allow('second')
        Object.assign(client.options.redisOptions ?? client.options, login('second'))
        await cutAndRecover(node)
      })
    }

    for (const name of ['node-redis', "Keyv's node-redis"] as const) {
      it(`follows the streaming credentials of ${name}, and leaves no subscription`, async () => {
        let password = 'first'
        let subscriptions = 0
        let isWatched = false
        const credentialsProvider = {
          type: 'streaming-credentials-provider',
          onReAuthenticationError() {},
          async subscribe() {
            const counts = isWatched ? 1 : 0
            subscriptions += counts
            return [{ username: 'app', password }, { dispose: () => (subscriptions -= counts) }]
          },
        }
        await allow(password)
        const login = { credentialsProvider }
        const options = {
          'one server': login,
          'a Cluster': { defaults: login },
          Sentinel: { nodeClientOptions: login },
        }[mode]
        const client = own(PACKAGES[name][mode](site.ports, options)).on('error', () => {})
        if (mode === 'Sentinel') await connected(client)
        isWatched = true
        const node = await join(client)
        for (const round of range(2)) {
          await allow((password = `token-${round}`))
          await cutAndRecover(node)
        }
        await node.coordinator.close()
        // The user's own Sentinel client has reconnected twice, and version 5 keeps each subscription.
        const ofTheUser = mode !== 'Sentinel' ? 0 : name === 'node-redis' ? 1 : 2
        await until(() => subscriptions <= ofTheUser, 'the subscriptions to end')
        expect(subscriptions).to.be.at.least(0)
      })
    }
  })
}
