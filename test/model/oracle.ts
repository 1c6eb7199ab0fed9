// Judges a schedule by the promises alone. It knows nothing of flights, fences or stamps: only when each call,
// load, store read, invalidation and notice began and ended, in one order, and which load each value came from.
// This file takes the events down. The promises are in rules/.
import { History, sameKey } from './history.js'
import { checkError, checkValue } from './rules/answers.js'
import { checkBatch } from './rules/batches.js'
import { checkDelays } from './rules/delays.js'
import { checkMiss } from './rules/hits.js'
import { checkConfirmed } from './rules/invalidation.js'
import { lifeOf } from './rules/lifetime.js'
import { disinherit, inherit } from './rules/reloads.js'
import { checkLoad, checkShared, shareWithCallers } from './rules/sharing.js'

export class Oracle extends History {
  // Calls

  /** @param what Its `method`, `id` and `kind`: `'call'`, `'refresh'`, or `'lookUp'` for one that never loads. */
  callBegan(cache, what) {
    const { kind, method, id } = what
    const call = {
      cache,
      kind,
      method,
      id,
      title: `${cache.name} ${kind} ${this.calls.length} of ${method}(${id})`,
      /** One key of several, whose answer shows only when the whole list has one. */
      isListed: what.isListed ?? false,
      began: this.next(),
      beganAt: this.time.now,
      ran: this.time.ran,
      firedTo: this.time.firedTo,
      calm: this.calm,
      quiet: this.quiet,
      readsDone: cache.readsDone,
      /** Whether its process is strict, and no member now. */
      isInDoubt: cache.isStrict && this.time.now >= cache.trustedUntil,
      delay: 0,
      isOver: false,
    }
    this.calls.push(call)
    if (kind === 'refresh') this.detached(cache, call, call.began)
    return call as any
  }

  /** The cache looks at a load's argument a few microtasks after its end, and may find it changed by then. */
  argumentChanged({ cache, argument }) {
    for (const load of this.loads) {
      if (load.argument !== argument || !(load.ended > this.calm)) continue
      load.isArgumentChanged = true
      this.detached(cache, load)
    }
  }

  aborted(call, reason) {
    call.abortReason = reason
    if (this.pending(call.cache, call).every((each) => each.abortReason)) this.detached(call.cache, call)
  }

  /** @param outcome Unset where the observers' events cannot be matched to calls. */
  answered(call, outcome: string | undefined, value) {
    call.isOver = true
    call.outcome = outcome
    const origin = checkValue(this, call, value)
    if (origin && outcome === 'miss') disinherit(origin)
    checkMiss(this, call, origin)
    // A refresh replaces the entry, unless something overtook it.
    if (call.kind !== 'refresh') return
    const { cache, method, id, began } = call
    if (!this.isOvertaken(call))
      this.invalidations.push({ kind: 'refresh', cache, method, id, cut: began, last: this.next() })
    // The cache acts a few microtasks after the end of the real call, and a read may have begun in between.
    else this.detachments.push({ cache, method, id, last: this.next(), endsRefresh: true })
  }

  /** The calls of one list share their error. */
  rejected(calls: any[], outcome: string | undefined, error) {
    for (const call of calls) Object.assign(call, { isOver: true, outcome })
    checkError(this, calls, error)
    if (calls.length === 1 && outcome !== 'aborted') checkMiss(this, calls[0], undefined)
  }

  peeked(cache, method: string, id: number, value) {
    const title = `${cache.name} peek of ${method}(${id})`
    checkValue(this, { cache, method, id, title, began: this.next(), outcome: 'local' }, value)
  }

  // Values

  /** One real call, with what it will give for each of its keys. */
  loadsBegan(cache, results: any[]) {
    const began = this.next()
    const realCall = { cache, began, deadline: this.time.now + cache.options.timeout }
    const loads = results.map((made) => {
      // It may have been decided on as early as the oldest call that still waits.
      const oldest = this.pending(cache, made).find(({ kind }) => kind !== 'lookUp')
      // A list that has failed leaves its other keys waiting unseen.
      const wanted = cache.hasLists ? this.quiet : (oldest?.began ?? began)
      const { quiet, quietUntil } = this
      return { ...made, ...realCall, realCall, wanted, quiet, quietUntil, reads: [] }
    })
    checkBatch(this, cache, loads)
    for (const load of loads) {
      if (load.owner) this.detached(cache, load)
      inherit(this, load)
      checkLoad(this, load)
    }
    this.loads.push(...loads)
    this.origins.push(...loads)
    return loads
  }

  loadEnded(load, error) {
    if (load.owner) this.detached(load.cache, load)
    load.error = error
    this.made(load)
    if (this.isCurrent(load)) shareWithCallers(this, load)
    // A refresh invalidates its key as it ends. If it was overtaken, it has no value for those who are reading.
    const { cache, method, id } = load
    if (!error && this.pending(cache, load).some((call) => call.kind === 'refresh' && this.isOvertaken(call)))
      this.detachments.push({ cache, method, id, last: this.next(), endsRefresh: true })
  }

  /** For other processes, a `set` takes place at some point before its promise settles. */
  valueSet(cache, made) {
    const { cut } = this.invalidations.at(-1)
    const began = this.next()
    const origin = {
      ...made,
      cache,
      isSet: true,
      cut,
      began,
      quiet: this.quiet,
      settled: Infinity,
      reads: [],
    }
    this.made(origin)
    this.origins.push(origin)
    return () => (origin.settled = this.next())
  }

  // Invalidations

  /**
   * Outdates what began before now. In its own cache it binds the calls that start after `bind`, which is at
   * once by default.
   */
  invalidated(cache, kind: string, scopes: object[], bindsLater = false) {
    const cut = this.next()
    const at = this.time.now
    const parts: any[] = scopes.map((it) => ({
      ...it,
      kind,
      cache,
      cut,
      at,
      last: bindsLater ? Infinity : cut,
    }))
    this.invalidations.push(...parts)
    this.detachments.push(...parts)
    const mark = (field: string) => () => {
      const position = this.next()
      for (const part of parts) part[field] = position
      if (field === 'confirmed') for (const part of parts) checkConfirmed(this, part)
    }
    return { bind: mark('last'), confirm: mark('confirmed') }
  }

  /** The faults are over and all is flushed, so every invalidation so far holds in every process. */
  healed() {
    const position = this.next()
    for (const it of this.invalidations) it.everywhere ??= position
  }

  // Stores

  /** A store has answered a read of `key` that was sent at `asked`. A falsy value has no name to know it by. */
  read(cache, key, name: string | undefined, asked: number) {
    for (const origin of this.origins) {
      if (origin.expected?.name === name && sameKey(origin, key))
        origin.reads.push({ cache, asked, ran: this.time.ran })
    }
  }

  written(key, name: string) {
    const origin = this.origins.find((it) => it.expected?.name === name)
    if (!key || !origin || origin.owner || !sameKey(origin, key))
      this.fail(`P5: ${name} was sent to a store under another key`)
  }

  /** A tag has two markers, so among entries of unequal ttls a third token may take the place of a live one. */
  tagTokenReplaced() {
    if (new Set(this.origins.map(({ ttl }) => ttl).filter(Boolean)).size > 1) this.troubled()
  }

  troubled() {
    this.trouble = this.next()
  }

  // The coordinator

  noticeSent(cache, scope) {
    const notice = { ...scope, cache, sent: this.next(), taken: Infinity, reached: new Map() }
    this.notices.push(notice)
    return notice
  }

  noticeTaken(notice) {
    notice.taken = this.next()
    this.detachments.push({ method: notice.method, id: notice.id, last: notice.taken, notice })
  }

  noticeReached(notice, cache) {
    if (cache === notice.cache) return
    const last = this.next()
    notice.reached.set(cache, last)
    this.detachments.push({ cache, method: notice.method, id: notice.id, last, notice })
  }

  /** The cache has been told that another process loads the key, or just has. */
  toldToWait(cache, key) {
    // The keys of a batch wait together.
    for (const call of this.pending(cache, cache.isBatched ? undefined : key)) call.delay = 0
  }

  detached(cache, { method, id }: any, last = this.next()) {
    this.detachments.push({ cache, method, id, last })
  }

  // Time

  waited(ms: number) {
    checkDelays(this, ms)
  }

  /** @param isIdle Whether the stores and the coordinator are in good health, with nothing to answer. */
  settled(caches: any[], isIdle: boolean) {
    const pending = this.pending()
    for (const call of pending) checkShared(this, call)
    for (const load of this.loads) {
      // A key that a batch has left out ends its earlier entry.
      if (!load.isAbsent || load.error || !(load.ended > this.calm) || !this.isCurrent(load)) continue
      const { cache, method, id, began } = load
      this.invalidations.push({ kind: 'absence', cache, method, id, cut: began, last: this.next() })
    }
    this.calm = this.next()
    for (const cache of caches) if (!cache.isReading()) cache.readsDone = this.calm
    // A background reload that waits for another process shows only in what its cache was told.
    const isAwaiting = caches.some(({ awaited }) => awaited.length > 0)
    if (isIdle && !isAwaiting && pending.length === 0 && this.loads.every((it) => it.ended)) {
      this.quiet = this.calm
      this.quietUntil = this.time.now
    }
  }

  private isOvertaken(refresh) {
    const { cache, began } = refresh
    return this.detachments.some(
      (it) => it.cache === cache && it.last > began && !it.endsRefresh && sameKey(it, refresh),
    )
  }

  private isCurrent(load) {
    return load.endedAt < load.deadline && !this.isDisturbed(load, load.wanted, load.cache)
  }

  private made(origin) {
    origin.ended = this.next()
    origin.endedAt = this.time.now
    Object.assign(origin, lifeOf(origin, this.time.now))
  }
}
