// Finds the master, by what each server says of its own place. One that was demoted goes on answering, and may even take writes.
import { messageOf } from '../runtime/errors.js'
import type { Connection } from './connection.js'
import type { Endpoint } from './link.js'

type Fields = Record<string, unknown>

/** Asks the server behind one connection. A Cluster client finds the master itself, so it is asked nothing. */
export class Role {
  private isClusterNode = false
  private readonly refused = new Set<string>()

  constructor(private readonly connection: Connection) {}

  /** Rejects with `NotMaster` on a replica. `HELLO` needs no permission, but is there only from Redis 6.2 on. */
  async expectMaster(): Promise<void> {
    if (this.connection.isCluster) return
    const hello = fieldsOf(await this.ask('hello'))
    this.isClusterNode = hello.mode === 'cluster'
    // It redirects to the master of our slot, which may not be its own.
    if (this.isClusterNode) return
    const role = hello.role ?? (await this.replication()).role
    if (role === 'replica' || role === 'slave') throw new NotMaster(await this.master())
  }

  /** Behind a tunnel or NAT, the address that a replica gave may be another Redis's. */
  async expectHistory(history: string): Promise<void> {
    const info = await this.replication()
    const isCopying = Object.values(info).some((value) => /state=(wait_bgsave|send_bulk)/.test(value))
    if (info.role !== 'master' || isCopying || [info.master_replid, info.master_replid2].includes(history))
      return
    throw new Error('it is a replica, and the master that it names does not have its data')
  }

  /** The nodes of its Cluster, if it is part of one. */
  async peers(): Promise<Endpoint[]> {
    if (!this.isClusterNode) return this.connection.peers()
    const ranges = ((await this.ask('cluster', 'slots')) ?? []) as [unknown, unknown, ...unknown[][]][]
    const nodes = ranges.flatMap(([, , ...servers]) => servers).filter(([host]) => host)
    const addresses = nodes.map(([host, port]) => ({ host: String(host), port: Number(port) }))
    // Through a proxy or a tunnel, the Cluster's own addresses may mean something else here.
    if (!addresses.some(({ port }) => port === this.connection.port)) return []
    return [...new Map(addresses.map((address) => [`${address.host}:${address.port}`, address])).values()]
  }

  private async master(): Promise<Destination | undefined> {
    const { master_host: host, master_port: port, master_replid: history } = await this.replication()
    if (host) return { address: { host, port: Number(port) }, history }
    const role = (await this.ask('role')) as unknown[] | undefined
    return role?.[0] === 'slave' ? { address: { host: String(role[1]), port: Number(role[2]) } } : undefined
  }

  private async replication(): Promise<Record<string, string>> {
    const lines = String((await this.ask('info', 'replication')) ?? '').matchAll(/^(\w+):(.*)$/gm)
    return Object.fromEntries([...lines].map(([, name, value]) => [name, value]))
  }

  /** A command that has failed is not sent again. If the connection was at fault, the next one shows it. */
  private async ask(...command: string[]): Promise<unknown> {
    if (this.refused.has(command[0])) return undefined
    return this.connection.send(...command).catch(() => void this.refused.add(command[0]))
  }
}

/** Names and values in turn in RESP2, and a map in RESP3. */
function fieldsOf(reply: unknown): Fields {
  if (!Array.isArray(reply)) return (reply ?? {}) as Fields
  return Object.fromEntries(reply.flatMap((name, i) => (i % 2 === 0 ? [[name, reply[i + 1]]] : []))) as Fields
}

/** A replica may name another replica, and servers that disagree may name each other. */
const MOST_HOPS = 3

/** A server that another has named. */
export interface Destination {
  address: Endpoint
  /** The replication id of the replica that named it. */
  history?: string
}

export class NotMaster extends Error {
  constructor(readonly master: Destination | undefined) {
    super(master ? 'it is a replica' : 'it is a replica, and does not name its master')
  }
}

function destinationIn(reason: unknown): Destination | undefined {
  if (reason instanceof NotMaster) return reason.master
  const [, host, port] = /^MOVED \d+ (.+):(\d+)$/.exec(messageOf(reason)) ?? []
  return host ? { address: { host, port: Number(port) } } : undefined
}

/**
 * Chooses where each attempt to connect begins. What the user gave comes first, as a name may lead to the new
 * master by now. While that fails, it takes turns with the servers that were learned of.
 */
export class Route {
  /** Unset for what the user gave. */
  next: Destination | undefined
  private known: Destination[] = []
  private turn = 0
  private hops = 0

  /** The attempt has reached the master. `peers` are the nodes of its Cluster. */
  arrived(peers: Endpoint[]): void {
    this.hops = 0
    this.known = peers.length > 0 ? peers.map((address) => ({ address })) : this.next ? [this.next] : []
    // From here on, a failure leads back to the start.
    this.turn += this.turn % 2 === 0 ? 1 : 0
  }

  /** The attempt has ended. Returns whether it was only told where to go, so that the next need not wait. */
  isRedirectedBy(reason: unknown): boolean {
    const named = destinationIn(reason)
    if (named && this.hops++ < MOST_HOPS) {
      this.next = named
      return true
    }
    this.hops = 0
    const { known } = this
    const turn = ++this.turn
    this.next = turn % 2 === 0 || known.length === 0 ? undefined : known[(turn >> 1) % known.length]
    return false
  }
}
