// The Redis clients that users have, and the ways to run Redis. Every client is given the port of a test's server.
import * as keyvRedis from '@keyv/redis'
import * as ioredis from 'ioredis'
import * as iovalkey from 'iovalkey'
import * as redis from 'redis'
import { redisCli, startCluster } from './cluster.js'
import { MASTER_NAME, startSentinel } from './sentinel.js'
import { startRedis, type RedisServer } from './servers.js'

/** Makes clients that have not connected yet. */
export type Package = Record<Mode, (ports: number[], options?: any) => any>
export type Mode = 'one server' | 'a Cluster' | 'Sentinel'

export const at = (port: number) => ({ host: '127.0.0.1', port })

const likeIoredis = ({ Redis, Cluster }: any): Package => ({
  'one server': ([port], options) => new Redis({ ...at(port), lazyConnect: true, ...options }),
  'a Cluster': (ports, options) => new Cluster(ports.map(at), { lazyConnect: true, ...options }),
  Sentinel: (ports, options) =>
    new Redis({ name: MASTER_NAME, sentinels: ports.map(at), lazyConnect: true, ...options }),
})

const likeNodeRedis = ({ createClient, createCluster, createSentinel }: any): Package => ({
  'one server': ([port], options) =>
    createClient({ ...options, socket: { ...at(port), ...options?.socket } }),
  'a Cluster': (ports, options) =>
    createCluster({ rootNodes: ports.map((port) => ({ socket: at(port) })), ...options }),
  Sentinel: (ports, options) =>
    createSentinel({ name: MASTER_NAME, sentinelRootNodes: ports.map(at), ...options }),
})

export const PACKAGES = {
  ioredis: likeIoredis(ioredis),
  iovalkey: likeIoredis(iovalkey),
  'node-redis': likeNodeRedis(redis),
  /** Version 5, unless Keyv is newer. */
  "Keyv's node-redis": likeNodeRedis(keyvRedis),
}

export async function connected(client: any) {
  await client.connect()
  return client
}

/** Ends a client in whatever state it is. */
export async function end(client: any) {
  client?.on('error', () => {})
  if (client?.isOpen !== false) await (client?.destroy ? client.destroy() : client?.disconnect())
}

export interface Site {
  /** What a client is given. */
  ports: number[]
  masters: RedisServer[]
  stop(): Promise<unknown>
}

export const SITES: Record<Mode, () => Promise<Site>> = {
  async 'one server'() {
    const server = await startRedis()
    return { ports: [server.port], masters: [server], stop: () => server.stop() }
  },
  async 'a Cluster'() {
    const { nodes, stop } = await startCluster()
    return { ports: nodes.map(({ port }) => port), masters: nodes, stop }
  },
  async Sentinel() {
    const master = await startRedis()
    const sentinel = await startSentinel(master)
    return {
      ports: [sentinel.port],
      masters: [master],
      stop: () => Promise.all([sentinel.stop(), master.stop()]),
    }
  },
}
export const MODES = Object.keys(SITES) as Mode[]

/** Runs a site for the enclosing `describe`. */
export function useSite(mode: Mode) {
  const site = {} as Site
  before(async function () {
    this.timeout(30_000)
    Object.assign(site, await SITES[mode]())
  })
  after(() => site.stop?.())
  return site
}

/** The master that has `key`. */
export async function homeOf({ masters }: Site, key: string) {
  const answers = await Promise.allSettled(masters.map((master) => redisCli(master, 'EXISTS', key)))
  return masters[answers.findIndex(({ status }) => status === 'fulfilled')]
}

/** Gives a function that takes a client, and ends it after the test. */
export function useClients() {
  const clients: any[] = []
  afterEach(() => Promise.all(clients.splice(0).map(end)))
  return (client: any) => (clients.push(client), client)
}
