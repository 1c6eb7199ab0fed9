// A store in which carrying an operation out and answering it are two events, each early, late or missing.
// It never confirms what it has not done: no cache could survive that.
import { EventEmitter } from 'node:events'
import { RemoteCache } from 'glasscache'
import Keyv from 'keyv'
import type { Cache } from './cache.js'
import { entryAt, isMarker, nameIn } from './names.js'
import { REMOTE_TIMEOUT } from './settings.js'
import type { World } from './world.js'

const CORRUPTIONS = {
  garbage: () => '\u0000{not what was written',
  cut: (text) => String(text).slice(0, -3),
  empty: () => '',
  object: () => '{"value":{"a":1}}',
}

const DELAYS = ['quick', 'slow', 'slowReply', 'frozen', 'frozenReply']

interface Client {
  cache: Cache
  emitter: EventEmitter | undefined
}

export class Store {
  private faults: any[] = []
  private unanswered = 0
  /** For each key, the tick in which a delete last answered that it was not there. */
  private readonly missed = new Map<string, number>()
  private readonly rows = new Map<string, { text: string; sentAt: number; expires: number }>()

  constructor(
    private readonly world: World,
    private readonly name: string,
    private readonly shape: { kind: string; ttl?: number; keepsExpired: boolean },
    private pace: string,
  ) {}

  get isIdle() {
    return this.unanswered === 0
  }

  /** A client for one cache's `remoteCache`. */
  connect(cache: Cache) {
    const { kind, ttl } = this.shape
    const isEmitter = kind === 'adapter' || kind === 'keyv'
    const client: any = isEmitter ? new EventEmitter() : new (RemoteCache as any)()
    const from = { cache, emitter: isEmitter ? client : undefined }
    client.get = this.get.bind(this, from)
    client.set = this.set.bind(this, from)
    if (kind !== 'noDelete') client.delete = this.delete.bind(this, from)
    if (isEmitter) {
      client.clear = () => this.world.oracle.fail('the cache cleared a store')
      client.opts = {}
    }
    return { store: kind === 'keyv' ? new Keyv(client) : client, ttl }
  }

  fault(fault) {
    this.faults.unshift({ ...fault })
  }

  mend(pace = this.pace) {
    this.faults = []
    this.pace = pace
  }

  lose(nth: number) {
    this.world.oracle.troubled()
    this.rows.delete(this.keyAt(nth))
  }

  corrupt(nth: number, how: string) {
    this.world.oracle.troubled()
    const row = this.rows.get(this.keyAt(nth))
    if (row) this.rows.set(this.keyAt(nth), { ...row, text: CORRUPTIONS[how](row.text) })
  }

  private keyAt(nth: number) {
    return [...this.rows.keys()][nth % this.rows.size]
  }

  private async get(from: Client, key: string) {
    const { oracle } = this.world
    const { cache } = from
    const asked = (cache.lastRead = oracle.next())
    const read = { deadline: Date.now() + REMOTE_TIMEOUT }
    cache.reads.add(read)
    const checksDelete = this.missed.get(key) === oracle.calm
    try {
      const row = await this.operate(from, 'get', key, () => {
        const found = this.rows.get(key)
        return found && (this.shape.keepsExpired || Date.now() < found.expires) ? found : undefined
      })
      // A delete that returns `false` for a key that is there looks just like one that failed.
      if (row && checksDelete) oracle.troubled()
      if (row && !isMarker(key) && Date.now() - row.sentAt < (this.shape.ttl ?? Infinity))
        oracle.read(cache, entryAt(key), nameIn(row.text), asked)
      return row?.text
    } finally {
      cache.reads.delete(read)
    }
  }

  private set(from: Client, key: string, text: string, life: number) {
    const name = nameIn(text)
    if (name) this.world.oracle.written(entryAt(key), name)
    if (key.includes(':@tag:') && Date.now() < (this.rows.get(key)?.expires ?? 0))
      this.world.oracle.tagTokenReplaced()
    const row = { text, sent: this.world.oracle.next(), sentAt: Date.now(), expires: Date.now() + life }
    const arrive = () => {
      // It takes the place of a later write, so the key may be a miss.
      if (name && this.rows.get(key)?.sent > row.sent) this.world.oracle.troubled()
      return Boolean(this.rows.set(key, row))
    }
    return this.operate(from, 'set', key, arrive, name)
  }

  private async delete(from: Client, key: string) {
    const wasThere = await this.operate(from, 'delete', key, () => this.rows.delete(key))
    if (wasThere === false) this.missed.set(key, this.world.oracle.calm)
    return wasThere
  }

  private fateOf(operation: string, key: string): string {
    const keys = isMarker(key) ? 'markers' : 'entries'
    const fault = this.faults.find(
      (it) => it.count > 0 && [operation, 'any'].includes(it.operation) && [keys, 'any'].includes(it.keys),
    )
    if (!fault) return this.pace
    fault.count--
    if (!DELAYS.includes(fault.fate)) this.world.oracle.troubled()
    return fault.fate
  }

  private operate({ cache, emitter }: Client, operation: string, key: string, act: () => unknown, name = '') {
    const { scheduler } = this.world
    const fate = this.fateOf(operation, key)
    const label = `${cache.name} ${this.name} ${operation} ${key}${name && ' '}${name}`
    this.world.log(`${label}: ${fate}`)
    if (fate === 'quick') return Promise.resolve<any>(act())

    this.unanswered++
    return new Promise<any>((resolve, reject) => {
      const answer = (result) => {
        this.unanswered--
        if (result instanceof Error) reject(result)
        else resolve(result)
      }
      const answerLater = (how: 'slowly' | 'freeze', result) =>
        scheduler[how](`${label} answers`, () => answer(result))
      switch (fate) {
        case 'slow':
          return scheduler.slowly(`${label} lands`, () => answerLater('slowly', act()))
        case 'slowReply':
          return answerLater('slowly', act())
        case 'frozen':
          return scheduler.freeze(`${label} lands and answers`, () => answer(act()))
        case 'frozenReply':
          return answerLater('freeze', act())
        case 'silentThenLand':
          return scheduler.freeze(`${label} lands`, act)
        case 'failThenLand':
          scheduler.freeze(`${label} lands`, act)
      }
      const error = new Error('the store failed')
      if (fate === 'emit' && emitter) {
        emitter.emit('error', error)
        answer(undefined)
      } else answer(fate === 'refuse' && operation !== 'get' ? false : error)
    })
  }
}
