import { randomBytes } from 'node:crypto'
import type { Latest } from '../remote/coordinator/protocol.js'
import type { Send } from '../remote/stores/redis-client.js'
import { messageOf } from '../runtime/errors.js'
import { openLink, type Endpoint, type Link, type LinkMaker } from './link.js'
import { SCRIPT, SCRIPT_HASH, type Keys, type Operation } from './script.js'

const processId = randomBytes(9).toString('base64url')
let ids = 0

/** Unique in the fleet. */
export function newId(): string {
  return `${processId}${(ids++).toString(36)}`
}

/** For a strict member: what it says of itself with each script. */
export type Sender = (() => string) | undefined

/** One client, used until its first failure: to reconnect unnoticed would hide that invalidations were missed. */
export class Connection {
  private constructor(
    private readonly link: Link,
    readonly keys: Keys,
    private readonly sender: Sender,
  ) {}

  /** The connection lasts until `signal` fires. */
  static async open(
    make: LinkMaker,
    keys: Keys,
    sender: Sender,
    signal: AbortSignal,
    onError: (error: unknown) => void,
  ): Promise<Connection> {
    const link = await openLink(make, signal, onError)
    const connection = new Connection(link, keys, sender)
    if (link.isCluster) await connection.ping()
    connection.unref()
    return connection
  }

  get isCluster(): boolean {
    return this.link.isCluster
  }

  get port(): number | undefined {
    return this.link.port
  }

  peers(): Endpoint[] {
    return this.link.peers()
  }

  /** Lets the process end. Whoever waits for an answer holds a deadline, which keeps it alive. */
  unref(): void {
    this.link.unref()
  }

  send(...command: string[]): Promise<unknown> {
    return this.link.send(this.keys.log, command)
  }

  /** It names a key, as node-redis 6 sends a `PING` to every server of a Cluster. */
  ping(): Promise<unknown> {
    return this.send('type', this.keys.log)
  }

  latest(): Promise<Latest> {
    return readLatest(this.link.send, this.keys)
  }

  /** @param leased The keys whose leases it concerns. */
  async run(operation: Operation, given: unknown, leased: readonly string[] = []): Promise<string[]> {
    const { shared, lease } = this.keys
    const keys = [...shared, ...leased.map(lease)]
    const rest = [String(keys.length), ...keys, operation, newId(), JSON.stringify(given)]
    if (this.sender) rest.push(this.sender())
    const reply = await this.link
      .send(this.keys.log, ['evalsha', SCRIPT_HASH, ...rest])
      .catch((error: unknown) => {
        if (!messageOf(error).startsWith('NOSCRIPT')) throw error
        return this.link.send(this.keys.log, ['eval', SCRIPT, ...rest])
      })
    return (reply as unknown[]).map(String)
  }
}

/** Its epoch is empty if the state is lost. */
export async function readLatest(send: Send, { shared: [state] }: Keys): Promise<Latest> {
  const [epoch, position, floor] = (await send(state, [
    'hmget',
    state,
    'epoch',
    'position',
    'floor',
  ])) as unknown[]
  return { epoch: String(epoch ?? ''), position: Number(position), floor: Number(floor) }
}
