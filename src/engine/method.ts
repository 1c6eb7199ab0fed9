import { digest, fingerprint, type Key, type Token } from '../keys/key.js'
import { Shapes } from '../keys/shapes.js'
import { isToken, SCOPE, Tokenizer } from '../keys/tokenize.js'
import { Table, type TableRows } from '../local/rows.js'
import type { MethodSettings } from '../options/settings.js'
import type { Address, Names } from '../remote/names.js'
import { warn } from '../runtime/errors.js'
import { Classes } from '../values/classes.js'
import type { Counts } from './counts.js'
import { Results } from './results.js'

/** How an entry point's method differs from a proxy's. */
export interface Traits {
  /** Events and `pending` give the caller's own key, which is the only argument, rather than a digest. */
  showsOwnKeys?: boolean
  plansEachCall?: boolean
  /** How many parameters its function declares. */
  arity?: number
}

const UNIQUE = 'unique'

/** Whether `keyOrUnique` gave it for arguments that have no key. */
export function isUnique(key: Key): boolean {
  return typeof key === 'symbol' && key.description === UNIQUE
}

/** One cached function: its settings, its keys, and what the cache holds for it. */
export class Method {
  table: Table<Method>
  /** Whether a real call may get its caller's own objects. It ends once they are seen to change under one. */
  lendsArguments = true
  /** The least `refreshAfter` that any of its entries has had. A hit on a younger one need not look further. */
  soonestRefresh: number

  /** `Subject.method`, for messages and spans. */
  readonly title: string
  /** In a group: the titles of the methods that its real calls have called. */
  readonly reads = new Set<string>()
  readonly shapes = new Shapes()
  readonly marker: string
  readonly subjectMarker: string
  /** Whether the arguments alone make the key. */
  readonly hasPlainKeys: boolean
  /** Settings that each hit asks for. `followsHits` says that any hit may start background work. */
  readonly followsHits: boolean
  readonly keepsFallbacks: boolean
  readonly clones: boolean
  /** Whether its entries go to remote tiers. */
  readonly usesRemote: boolean
  readonly mayHaveTags: boolean
  /** If `ttl` is a function: a hash of its source. */
  readonly ttlFunction: number | undefined
  readonly classes: Classes
  readonly results: Results
  private readonly prefix: string
  private readonly salt: string
  private readonly warnings = new Set<string>()

  constructor(
    readonly name: string,
    readonly settings: MethodSettings,
    readonly plan: Plan,
    readonly traits: Traits,
    /** Its place among the methods of its cache, from 0. */
    readonly index: number,
    readonly counts: Counts,
    names: Names,
    rows: TableRows,
  ) {
    this.table = new Table<Method>(this, fingerprint(name, 0), rows)
    this.title = `${settings.subject}.${name}`
    this.marker = names.methodMarker(name)
    this.subjectMarker = names.subjectMarker
    this.hasPlainKeys = !settings.key && !settings.scope
    const { fallback, bgUpdate, refreshAfter, audit } = settings
    this.followsHits = bgUpdate || audit > 0
    this.soonestRefresh = refreshAfter
    this.keepsFallbacks = fallback
    this.clones = settings.results === 'cloned'
    const { remoteCache, ttl, isWatched, unwatched } = settings
    // What a database watches stays in memory.
    const mayShare = ttl !== 0 && (!isWatched || unwatched === 'ttl')
    this.usesRemote = remoteCache.length > 0 && (mayShare || traits.plansEachCall === true)
    this.mayHaveTags = settings.tags !== undefined || traits.plansEachCall === true || !!settings.group
    this.ttlFunction = typeof ttl === 'number' ? undefined : fingerprint(ttl.source, 0) >>> 0
    this.prefix = names.entryPrefix(name)
    this.salt = settings.version === undefined ? '' : `v${JSON.stringify(settings.version)}`
    this.classes = new Classes(settings.classes, (topic, message) => this.warnOnce(topic, message))
    this.results = new Results(settings, this.classes, (topic, message) => this.warnOnce(topic, message))
  }

  /** Throws `Unkeyable`, or whatever the user's `key`, `scope` or `toJSON` throws. */
  keyOf(args: unknown[]): Key {
    if (!this.hasPlainKeys) return this.tokenize(args)
    if (args.length === 1) return isToken(args[0]) ? args[0] : this.tokenize(args)
    return args.length <= 4 && args.every(isToken) ? (args as Token[]) : this.tokenize(args)
  }

  private tokenize(args: unknown[]): Key {
    const { key, scope } = this.settings
    const scoped = scope?.()
    const given = key ? [key(...args)] : args
    // A tenant and an id are the usual case, and need no walk.
    if (given.length === 1 && isToken(given[0]) && isToken(scoped))
      return scope ? [SCOPE, scoped, given[0]] : given[0]
    const tokenizer = new Tokenizer(this.classes)
    if (scope) tokenizer.addScope(scoped)
    tokenizer.addArguments(given, key !== undefined)
    return tokenizer.key()
  }

  /** For arguments that have no key, one that equals no other. */
  keyOrUnique(args: unknown[]): Key {
    try {
      return this.keyOf(args)
    } catch {
      return Symbol(UNIQUE)
    }
  }

  /** The keys of the same call with more or fewer `undefined` at its end.  */
  twinsOf(args: unknown[]): Key[] {
    const { key, remoteCache, coordinator } = this.settings
    if (key || this.traits.showsOwnKeys) return []
    const isShared = remoteCache.length > 0 || coordinator !== undefined
    return this.shapes
      .spellingsOf(args, this.traits.arity ?? 0, isShared)
      .map((spelling) => this.keyOf(spelling))
  }

  /** The identity of the current scope alone. */
  scopeKey(): Key {
    const { scope } = this.settings
    if (!scope) return undefined
    const tokenizer = new Tokenizer(this.classes)
    tokenizer.addScope(scope())
    return tokenizer.key()
  }

  /** `subject:method:digest`, the key as stores see it. */
  label(key: Key): string {
    return this.prefix + digest(key, this.salt)
  }

  /** The key as listeners see it. `args` may be left out where the key is the only argument itself. */
  shownKey(key: Key, args: unknown[] | undefined): unknown {
    if (!this.traits.showsOwnKeys) return this.label(key)
    return args ? args[0] : key
  }

  /** Starts with no entries, and returns the table that it had. */
  newTable(): Table<Method> {
    const { table } = this
    this.table = new Table<Method>(this, table.seed, table.rows)
    return table
  }

  address(key: Key): Address {
    return { key: this.label(key), methodMarker: this.marker }
  }

  /** A held result as one caller gets it. */
  handOut(value: unknown): unknown {
    return this.clones ? this.results.clone(value) : value
  }

  hasWarned(topic: string): boolean {
    return this.warnings.has(topic)
  }

  /** @param message A function, where the message takes work to make. */
  warnOnce(topic: string, message: string | (() => string)): void {
    if (this.warnings.has(topic)) return
    this.warnings.add(topic)
    warn(`${this.title}: ${typeof message === 'string' ? message : message()}`)
  }
}

/** Makes the real call. It may throw, and need not return a promise. */
export type Invoke = (args: unknown[]) => unknown

/** Loads several keys in one real call. Loads are batched together only if they share this very object. */
export interface Batching {
  /** Resolves to one value, or `ABSENT`, for each key, in order. */
  loadMany(keys: unknown[]): Promise<unknown[]>
  maxSize: number
}

/** Settings given for one entry, which win over the method's. */
export interface EntryOverrides {
  ttl?: number
  refreshAfter?: number
  tags?: readonly string[] | ((value: unknown, args: unknown[]) => unknown)
}

/** What a call does if no tier answers it. A method has one plan; the key/value cache makes one per call. */
export interface Plan extends EntryOverrides {
  /** Absent in a look-up, which loads nothing and answers `undefined`. */
  invoke?: Invoke
  /** Takes the loads of keyed calls in place of `invoke`. */
  batching?: Batching
  /** With `batching`: loads a list of keys past the cache. */
  invokeMany?: (keys: unknown[]) => Promise<unknown[]>
  /** A look-up that answers with a description of the entry, and is not counted. */
  describes?: boolean
}

/** What a load gives for a key that its backend left out. It reaches callers as `undefined`, and is not stored. */
export const ABSENT = Symbol('absent')
