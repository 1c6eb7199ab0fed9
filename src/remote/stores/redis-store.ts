import { messageOf } from '../../runtime/errors.js'
import { Timer } from '../../runtime/timers.js'
import { bySlot, checkClusterMap } from './cluster.js'
import { failStrayCommands, safeError, senderOf, type ClientKind, type Send } from './redis-client.js'

const SLOTS_POLL = 5
const PLACEHOLDER = Symbol('glasscache')

interface Client {
  on(event: symbol, listener: () => void): unknown
  listenerCount(event: symbol): number
  /** ioredis. */
  options?: { keyPrefix?: string | Buffer; scaleReads?: unknown; sentinels?: unknown; role?: string }
  /** node-redis. */
  _keyPrefix?: string | Buffer
  isOpen?: boolean
  isReady?: boolean
  masters?: unknown[]
}

/** The user's Redis client as a store. It only sends commands: connecting and closing are left to the user. */
export class RedisStore {
  readonly hasSlots: boolean
  deletesMany: boolean
  private readonly client: Client
  private readonly sendNow: Send
  private readonly prefix: string
  /** With `scaleReads`, ioredis sends any read-only command to a replica, which may still have a deleted entry. */
  private readonly prefersReplicas: boolean
  private slotsKnown: Promise<void> | undefined

  constructor(client: object, kind: ClientKind, optionName: string) {
    const { options, _keyPrefix } = (this.client = client as Client)
    const isIoredis = kind.startsWith('ioredis')
    if (options?.sentinels && options.role !== 'master') {
      throw new TypeError(`glasscache: invalid ${optionName}: expected a Sentinel client with role 'master'`)
    }
    this.sendNow = senderOf(client)
    this.prefix = String((isIoredis ? options?.keyPrefix : _keyPrefix) ?? '')
    this.hasSlots = kind.endsWith('cluster')
    this.deletesMany = !this.hasSlots
    this.prefersReplicas = kind === 'ioredis cluster' && options?.scaleReads !== 'master'
    if (!isIoredis) failStrayCommands(client)
    // A node-redis client is a view of the object that emits, and removing its last listener would part
    // the two for good. So ours is never the last.
    if (!isIoredis && this.client.listenerCount(PLACEHOLDER) === 0) this.client.on(PLACEHOLDER, () => {})
  }

  get(key: string): Promise<unknown> {
    return this.readOne(this.prefix + key)
  }

  getMany(given: string[]): Promise<unknown[]> {
    const keys = this.prefix ? given.map((key) => this.prefix + key) : given
    if (this.prefersReplicas) return this.readEach(keys)
    return this.hasSlots ? this.readBySlot(keys) : this.readTogether(keys)
  }

  set(given: string, text: string, ttl: number): Promise<unknown> {
    const key = this.prefix + given
    return this.send(key, ['set', key, text, 'PX', String(ttl)])
  }

  delete(given: string): Promise<unknown> {
    const key = this.prefix + given
    return this.send(key, ['del', key])
  }

  /** A proxy in front of several servers may take only one key at a time. */
  async deleteMany(given: string[]): Promise<void> {
    const keys = given.map((key) => this.prefix + key)
    try {
      await this.send(keys[0], ['del', ...keys])
    } catch (error) {
      if (!/^(CROSSSLOT|ERR) /.test(messageOf(error))) throw error
      await Promise.all(given.map((key) => this.delete(key)))
      this.deletesMany = false
    }
  }

  /** Call it when an operation has failed. */
  findMasters(): void {
    if (this.hasSlots) checkClusterMap(this.client)
  }

  private async readBySlot(keys: string[]): Promise<unknown[]> {
    const texts = new Array<unknown>(keys.length)
    const readings = bySlot(keys).map(async (places) => {
      const found = await this.readSlot(places.map((place) => keys[place]))
      places.forEach((place, index) => (texts[place] = found[index]))
    })
    await Promise.all(readings)
    return texts
  }

  private readSlot(keys: string[]): Promise<unknown[]> {
    if (keys.length === 1) return this.readEach(keys)
    // While a slot moves, its keys may lie on two servers. ioredis tries until its redirections are used up.
    return this.readTogether(keys).catch((error: unknown) =>
      /TRYAGAIN|redirections/.test(messageOf(error)) ? this.readEach(keys) : Promise.reject(error),
    )
  }

  private readTogether(keys: string[]): Promise<unknown[]> {
    return this.send(keys[0], ['mget', ...keys]) as Promise<unknown[]>
  }

  private readEach(keys: string[]): Promise<unknown[]> {
    return Promise.all(keys.map((key) => this.readOne(key)))
  }

  /** `GETEX` with no option only reads, but counts as a write. A key of another type is a miss, as in `MGET`. */
  private readOne(key: string): Promise<unknown> {
    return this.send(key, [this.prefersReplicas ? 'getex' : 'get', key]).catch((error: unknown) =>
      messageOf(error).startsWith('WRONGTYPE') ? null : Promise.reject(error),
    )
  }

  private async send(key: string, command: string[]): Promise<unknown> {
    if (this.isFindingSlots()) await (this.slotsKnown ??= this.awaitSlots())
    // To connect it would make the user's own `connect()` throw, and reopen a client that was closed.
    if (this.client.isOpen === false) {
      throw new Error('glasscache: the node-redis client is not open. Call its connect().')
    }
    try {
      return await this.sendNow(key, command)
    } catch (error) {
      throw safeError(error, this.client)
    }
  }

  /** A node-redis Cluster client has no queue for the commands that it gets while it connects. */
  private isFindingSlots(): boolean {
    const { client } = this
    if (!this.hasSlots || client.isOpen !== true) return false
    // Before version 6 it has no `isReady`, and takes commands once it knows the masters.
    return !(client.isReady ?? client.masters!.length > 0)
  }

  private async awaitSlots(): Promise<void> {
    while (this.isFindingSlots()) await new Promise<void>((resume) => new Timer(SLOTS_POLL, resume))
    this.slotsKnown = undefined
  }
}
