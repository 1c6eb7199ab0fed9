// The two clients, with their default settings, as a user would make them.
import KeyvRedis from '@keyv/redis'
import { Cluster, Redis } from 'ioredis'
import Keyv from 'keyv'
import { readFileSync } from 'node:fs'
import { createSecureContext } from 'node:tls'
import type { Address, Setup } from './plan.js'

export function connect({ name, client }: Setup, { mode, ports, masterName, tls, password }: Address) {
  const nodes = ports.map((port) => ({ host: '127.0.0.1', port }))
  const login = password ? { username: name, password } : {}
  const pems = tls && { ca: readFileSync(tls.ca), cert: readFileSync(tls.cert), key: readFileSync(tls.key) }
  // A Cluster takes many connections, and each would parse the certificates again.
  const secure = pems && mode === 'a Cluster' ? { secureContext: createSecureContext(pems) } : pems

  if (client === 'ioredis') {
    // The ready check calls INFO, which a tier's user may not.
    const options = { ...login, tls: secure, enableReadyCheck: !password }
    if (mode === 'a Cluster') return new Cluster(nodes, { redisOptions: options })
    if (mode === 'Sentinel') return new Redis({ name: masterName, sentinels: nodes, ...options })
    return new Redis({ ...nodes[0], ...options })
  }

  const socket = secure ? { tls: true, ...secure } : {}
  const rootNodes = nodes.map((node) => ({ socket: { ...node, ...socket } }))
  const options = {
    'one server': { ...login, ...rootNodes[0] },
    'a Cluster': { rootNodes, defaults: { ...login, socket } },
    Sentinel: { name: masterName, sentinelRootNodes: nodes, nodeClientOptions: { ...login, socket } },
  }[mode]
  return new Keyv(new KeyvRedis(options as any))
}
