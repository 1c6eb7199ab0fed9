import { idIn, isInstance } from './arguments.js'
import { TAGS, USUAL_LIFE } from './settings.js'
import type { World } from './world.js'

const FALSY = [undefined, null, 0, '']
const USUAL_ROW = { rowTags: [TAGS[0]] }

/** What a key/value call sets for its own entry. */
export interface OwnOptions {
  ttl?: number
  tags?: string[]
}

/** The service behind the caches. Each value that it gives is unlike any other, so the oracle knows its origin. */
export class Backend {
  fails = false
  private readonly rows = new Map<number, any>()
  private readonly held: (() => void)[] = []
  private serial = 0

  constructor(
    private readonly world: World,
    public pace: string,
  ) {}

  /** @param row Its `rowTags`, its `life`, whether it is `falsy`, and what a batch does with it: `inBatch`. */
  change(row) {
    this.rows.set(row.id, row)
  }

  /** Two equal values: the oracle keeps one that the cache cannot have touched. */
  produce(method: string, id: number, own: OwnOptions = {}) {
    const { rowTags, falsy, life = USUAL_LIFE } = this.rows.get(id) ?? USUAL_ROW
    const serial = ++this.serial
    const value = valueOf(serial, rowTags, falsy, life)
    const tags = own.tags ?? (method === 'tagged' && !falsy ? rowTags : [])
    const made: any = {
      method,
      id,
      expected: valueOf(serial, rowTags, falsy, life),
      tags,
      ownTtl: own.ttl,
      ownTags: own.tags,
    }
    return { value, made }
  }

  release(nth: number) {
    this.held.splice(nth % this.held.length, 1)[0]?.()
  }

  releaseAll() {
    while (this.held.length > 0) this.release(0)
  }

  load(cache, method: string, argument, signal?: AbortSignal, own?: OwnOptions) {
    const { oracle } = this.world
    const { fails } = this
    const { value, made } = this.answer(method, argument, own)
    const [load] = oracle.loadsBegan(cache, [{ ...made, signal }])
    const label = `${cache.name} load ${method}(${idIn(argument)}) ${nameOf(value)}`
    this.world.log(`${label} begins`)
    return new Promise((resolve, reject) => {
      const end = (error?: Error) => {
        if (load.ended) return
        this.end(load, error)
        if (error) reject(error)
        else resolve(value)
      }
      // One load in two heeds its signal.
      if (this.serial % 2) signal?.addEventListener('abort', () => end(signal.reason))
      this.paced(`${label} ${fails ? 'fails' : 'ends'}`, () => end(fails ? new Error(label) : undefined))
    })
  }

  loadMany(cache, keys: unknown[], own?: OwnOptions) {
    const { oracle } = this.world
    const { fails } = this
    const fates = keys.map((key) => this.rows.get(idIn(key))?.inBatch)
    const answers = keys.map((key) => this.answer('tagged', key, own))
    const results = answers.map(({ made }, i) =>
      fates[i] === 'absent' ? { ...made, expected: undefined, tags: [], isAbsent: true } : made,
    )
    const loads = oracle.loadsBegan(cache, results)
    const shown = answers.map(({ value }, i) => `${idIn(keys[i])}: ${fates[i] ?? nameOf(value)}`)
    const label = `${cache.name} batch (${shown.join(', ')})`
    this.world.log(`${label} begins`)
    return new Promise((resolve, reject) =>
      this.paced(`${label} ${fails ? 'fails' : 'ends'}`, () => {
        const failure = fails ? new Error(label) : undefined
        const found = new Map()
        loads.forEach((load, i) => {
          const error = failure ?? (fates[i] === 'rejected' ? new Error(`${label}, key ${i}`) : undefined)
          this.end(load, error)
          if (!failure && !load.isAbsent) found.set(keys[i], error ? Promise.reject(error) : answers[i].value)
        })
        if (failure) reject(failure)
        else resolve(found)
      }),
    )
  }

  write(step, onWritten: () => void) {
    return new Promise<void>((resolve, reject) =>
      this.paced('the write ends', () => {
        this.change(step)
        onWritten()
        if (step.fails) reject(new Error('the write failed after it took effect'))
        else resolve()
      }),
    )
  }

  /** A load with an instance that its owner has changed is filed under the key that the owner asked for. */
  private answer(method: string, argument, own: OwnOptions | undefined) {
    const answer = this.produce(method, idIn(argument), own)
    const owner = isInstance(argument) && this.ownerOf(argument)
    answer.made.argument = argument
    if (owner && owner.id !== argument.id) Object.assign(answer.made, { id: owner.id, owner })
    return answer
  }

  /** A method may read its argument as late as this, so if that has changed, the value may be another row's. */
  private end(load, error: Error | undefined) {
    if (idIn(load.argument) !== load.id) load.owner = this.ownerOf(load.argument)
    this.world.oracle.loadEnded(load, error)
  }

  private ownerOf(argument) {
    return this.world.oracle.calls.find((call) => call.argument === argument)
  }

  private paced(label: string, action: () => void) {
    if (this.pace === 'slow') return this.world.scheduler.slowly(label, action)
    if (this.pace === 'held') return void this.held.push(() => this.happen(label, action))
    this.happen(label, action)
  }

  private happen(label: string, action: () => void) {
    this.world.log(label)
    action()
  }
}

function valueOf(serial: number, tags: string[], falsy: boolean, life: number): any {
  if (falsy) return FALSY[serial % FALSY.length]
  const plain = { name: `#${serial}#`, tags: [...tags], life, expiresAt: Date.now() + life }
  return serial % 3 ? plain : { ...plain, at: new Date(serial), map: new Map([[1n, NaN]]), none: undefined }
}

export function nameOf(value): string {
  return value?.name ?? (value === '' ? "''" : String(value))
}
