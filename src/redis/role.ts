// What a server says of its own place. A master that was demoted goes on answering, and may even take writes.
import type { Connection } from './connection.js'
import type { Address } from './link.js'
import { NotMaster, type Destination } from './route.js'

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
  async peers(): Promise<Address[]> {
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
