// A marker is a key that holds a random token. An entry records the tokens of its subject, its method and
// its tags, and counts only while they are all still there. So deleting one marker invalidates any number
// of entries, and a marker that the store lost can only cause misses.
//
// A token is written once and never renewed: without compare-and-set, a renewal could undo another
// process's delete. A tag's marker has to expire all the same, so a tag has two slots. A new token takes
// the slot that ends sooner while the entries under the other live on.
import { crypto } from '../../runtime/builtins.js'
import type { BaseTokens, Encoded, Seal, TagToken } from '../codec/envelope.js'
import { isGroupTag, isNarrow, type Address, type Names, type Target } from '../names.js'
import type { Store } from '../stores/store.js'
import type { Distrusts, Finding, Validity } from './validity.js'

const PREFIX = 'gc1 marker '
/** A tag's first token barely outlives its entry, as many tags have only one. */
const FIRST_TAG_LIFE = 1.1
/** The least that lets two slots take turns without cutting an entry short. */
const LATER_TAG_LIFE = 2

function tokenIn(stored: unknown): string | undefined {
  return typeof stored === 'string' && stored.startsWith(PREFIX) ? stored.slice(PREFIX.length) : undefined
}

function endOf(token: string | undefined): number {
  return parseInt(token?.split('.')[1] ?? '', 36) || 0
}

function methodMarkersOf(findings: readonly Finding[]): string[] {
  const first = findings[0]?.address.methodMarker
  if (findings.every(({ address }) => address.methodMarker === first))
    return findings.length > 0 ? [first] : []
  return [...new Set(findings.map(({ address }) => address.methodMarker))]
}

/**
 * If two processes make one marker at once, the first entries of one become misses. If the ttls under a tag rise
 * steeply twice in a row, the shortest-lived entries end early.
 */
export class Markers implements Validity {
  private forgettings = 0

  /** @param lookups Concurrent writes share a look-up; each making its own token would orphan the others' entries. */
  constructor(
    private readonly store: Store,
    private readonly names: Names,
    private readonly lookups: Map<string, Promise<unknown>>,
  ) {}

  keysToFetch(findings: readonly Finding[]): string[] {
    return [this.names.subjectMarker, ...methodMarkersOf(findings)]
  }

  /** Tags are known only from the entries, so their markers take a second read. */
  checkInStore(
    findings: readonly Finding[],
    fetched: readonly unknown[],
    distrusts: Distrusts,
    onAnswer: (keys: number) => void,
  ): Promise<void> | void {
    const [subjectToken, ...methodTokens] = fetched.map(tokenIn)
    const bases = new Map<string, BaseTokens>()
    methodMarkersOf(findings).forEach((marker, index) => {
      if (subjectToken && methodTokens[index]) bases.set(marker, [subjectToken, methodTokens[index]])
    })
    for (const finding of findings) {
      const base = (finding.base = bases.get(finding.address.methodMarker))
      const sealed = finding.envelope?.seal.base
      if (!base || sealed?.[0] !== base[0] || sealed[1] !== base[1]) finding.envelope = undefined
    }
    const tagged = findings.filter(({ envelope }) => envelope?.facts.tags)
    if (tagged.length > 0) return this.checkTags(tagged, distrusts, onAnswer)
  }

  checkElsewhere(): undefined {}

  canSeal(): boolean {
    return true
  }

  async seal(
    address: Address,
    { facts }: Encoded,
    until: number,
    known: BaseTokens | undefined,
  ): Promise<Seal> {
    const tagTokens = (facts.tags ?? []).map((tag) => this.tagToken(tag, until))
    const [base, ...tags] = await Promise.all([known ?? this.baseTokens(address.methodMarker), ...tagTokens])
    return { until, base, tags }
  }

  forgetLookups(): void {
    this.forgettings++
    this.lookups.clear()
  }

  /** Only these, as a second look-up of a marker that is not there yet would make a second token. */
  forgetLookupsOf(target: Target): void {
    const { names, lookups } = this
    if (lookups.size === 0) return
    const tags = [...(target.kind === 'tag' ? [target.tag] : []), ...names.impliedBy(target)]
    for (const tag of tags) lookups.delete(names.tagMarker(tag, 0))
    if (target.kind === 'method') lookups.delete(target.methodMarker)
    if (target.kind === 'all') lookups.delete(names.subjectMarker)
  }

  invalidateTags(tags: readonly string[]): Promise<unknown> {
    return this.store.deleteMany(tags.flatMap((tag) => this.names.tagMarkers(tag)))
  }

  /** A key has no marker of its own, so only a new token for its method makes those writes harmless. */
  async barEarlierWrites({ methodMarker }: Address): Promise<'method'> {
    await this.store.delete(methodMarker)
    return 'method'
  }

  private async checkTags(
    findings: Finding[],
    distrusts: Distrusts,
    onAnswer: (keys: number) => void,
  ): Promise<void> {
    const markerAt = new Map<string, number>()
    const checks = findings.map((finding) => {
      const { facts, seal } = finding.envelope!
      const wanted = seal.tags.map(([tag, slot, token]) => {
        const key = this.names.tagMarker(tag, slot)
        if (!markerAt.has(key)) markerAt.set(key, markerAt.size)
        return { at: markerAt.get(key)!, token }
      })
      return { finding, wanted, isDistrusted: distrusts(finding.address, facts.tags) }
    })
    const stored = markerAt.size > 0 ? await this.store.getMany([...markerAt.keys()], onAnswer) : []
    for (const { finding, wanted, isDistrusted } of checks) {
      if (isDistrusted || wanted.some(({ at, token }) => tokenIn(stored[at]) !== token))
        finding.envelope = undefined
    }
  }

  private baseTokens(methodMarker: string): Promise<BaseTokens> {
    return Promise.all([this.lastingToken(this.names.subjectMarker), this.lastingToken(methodMarker)])
  }

  private async tagToken(tag: string, until: number): Promise<TagToken> {
    const keys = this.names.tagMarkers(tag)
    const lookUp = (): Promise<TagToken> => this.shared(keys[0], () => this.findTagToken(tag, keys, until))
    const { forgettings } = this
    const first = await lookUp()
    // Its write may have timed out by now, and a look-up with no deadline must not be joined by later ones.
    if (endOf(first[2]) < until && forgettings !== this.forgettings)
      return this.findTagToken(tag, keys, until)
    // A shared look-up may have been for an entry that ends sooner.
    return endOf(first[2]) >= until ? first : lookUp()
  }

  private lastingToken(key: string): Promise<string> {
    return this.shared(key, async () => {
      const [stored] = await this.store.getMany([key])
      return tokenIn(stored) ?? this.create(key, Infinity)
    })
  }

  private async findTagToken(tag: string, keys: string[], until: number): Promise<TagToken> {
    const tokens = (await this.store.getMany(keys)).map(tokenIn)
    const later = endOf(tokens[1]) > endOf(tokens[0]) ? 1 : 0
    if (endOf(tokens[later]) >= until) return [tag, later, tokens[later]!]
    const now = Date.now()
    const life = (until - now) * (endOf(tokens[later]) > now ? LATER_TAG_LIFE : FIRST_TAG_LIFE)
    // Entries of any ttl share a group's wide tags, and there are as few of those as methods.
    const isLasting = this.names.group !== undefined && isGroupTag(tag) && !isNarrow(tag)
    return [tag, 1 - later, await this.create(keys[1 - later], isLasting ? Infinity : life)]
  }

  private async create(key: string, wanted: number): Promise<string> {
    const life = Math.min(Math.ceil(wanted), this.store.longestTtl)
    const token = `${crypto().randomBytes(9).toString('base64url')}.${Math.ceil(Date.now() + life).toString(36)}`
    await this.store.set(key, PREFIX + token, life)
    return token
  }

  private shared<T>(key: string, lookUp: () => Promise<T>): Promise<T> {
    let lookup = this.lookups.get(key) as Promise<T> | undefined
    if (!lookup) {
      lookup = lookUp().finally(() => this.lookups.get(key) === lookup && this.lookups.delete(key))
      this.lookups.set(key, lookup)
    }
    return lookup
  }
}
