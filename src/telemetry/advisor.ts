// Predicts the local hit ratio under other settings, by miniature simulation (Waldspurger et al., ATC 2017).
// A fixed share of the keys, chosen by fingerprint, is played through caches scaled down by the same share.
// Whether a few hot keys fall in the sample sways its hits but hardly its misses, so a prediction is the real
// count of misses, scaled by how a miniature's misses compare with those of the one at today's settings,
// on the same keys.
import type { Counts } from '../engine/counts.js'
import type { Method } from '../engine/method.js'
import type { Sampler } from '../engine/recorder.js'
import { fingerprint, type Key } from '../keys/key.js'
import { Miniature } from './miniature.js'

export const FACTORS = [0.25, 0.5, 1, 2, 4, 8]
const TODAY = FACTORS.indexOf(1)
/**
 * A miniature of today's size holds a share of it, within bounds that fix the memory. Under a short ttl hot keys
 * miss too, so ttls need the larger sample; smaller sizes miss on real hits, so sizes cost the more time.
 */
const FOR_SIZES = { share: 1 / 20, least: 128, most: 1000 }
const FOR_TTLS = { share: 1 / 4, least: 1000, most: 2500 }
const FEWEST_CALLS = 500
const FEWEST_MISSES = 100
/** A hot key misses once in each ttl. With fewer calls than this to a ttl, a sample that lacks it is points off. */
const FEWEST_CALLS_PER_TTL = 1500
/** Two standard errors make 3 points. */
const LARGEST_ERROR = 0.015
/** A key's notes: when it was stored under each ttl on trial, its own ttl if it has one, and its last expiry. */
const OWN_TTL = FACTORS.length
const UNTIL = OWN_TTL + 1

/** Another size under trial, on the fingerprints below `threshold`. */
interface Trial {
  threshold: number
  miniature: Miniature
}

/** One method's sampled calls, and their misses at each factor. */
interface Tally {
  calls: number
  bySize: number[]
  /** The misses at today's size among the keys of each trial. */
  baselines: number[]
  byTtl: number[]
  /** The times of the first and the latest miss in the miniature of ttls. */
  firstAt: number
  lastAt: number
  /** The mean of the finite ttls, for a method whose entries do not share one. */
  ttl: number
  stored: number
}

export class Advisor implements Sampler {
  readonly threshold: number
  private readonly sizes: Trial[]
  /** All ttls share one miniature of today's size, in which only the last expiry of a key makes room. */
  private readonly ttls: Miniature
  private readonly tallies = new Map<Method, Tally>()
  /** A method gets a new table each time that it is invalidated whole. */
  private readonly tables = new WeakSet<object>()
  private readonly origin = Date.now()

  constructor(localMax: number) {
    const scaled = ({ share, least, most }: typeof FOR_SIZES): number =>
      Math.min(localMax, Math.max(least, Math.min(localMax * share, most)))
    this.threshold = 2 ** 32 * (scaled(FOR_TTLS) / localMax)
    this.ttls = new Miniature(scaled(FOR_TTLS))
    const size = scaled(FOR_SIZES)
    this.sizes = FACTORS.map((factor) => {
      // Every other size gets a thinner sample: the larger to save memory, the smaller to save time.
      const thinning = factor >= 1 ? factor : Math.min(2, size / Math.min(size, 2 * FOR_SIZES.least))
      const threshold = (2 ** 32 * size) / localMax / thinning
      return { threshold, miniature: new Miniature((size * factor) / thinning) }
    })
  }

  missed(method: Method, print: number, time: number): void {
    this.followTable(method)
    this.requested(method, print, time, -Infinity)
  }

  requested(method: Method, print: number, time: number, calmUntil: number): number {
    const now = Math.floor(time - this.origin)
    // A hot entry is hot in the miniature too, and there is nothing to note until one of the ttls runs out.
    if (now >= calmUntil) calmUntil = this.tryTtls(method, print, now)
    if (print >>> 0 < this.sizes[TODAY].threshold) this.trySizes(method, print, now)
    return calmUntil
  }

  /** Returns when the first of the ttls runs out. */
  private tryTtls(method: Method, print: number, now: number): number {
    const tally = this.tallyOf(method)
    const notes = this.ttls.requestNotes(method, print, now, UNTIL + 1)
    const ttl = notes[OWN_TTL] >= 0 ? notes[OWN_TTL] : tally.ttl
    let first = Infinity
    for (let i = 0; i < FACTORS.length; i++) {
      const life = Math.min(ttl * FACTORS[i], method.settings.localTtl)
      if (now - notes[i] >= life) {
        if (tally.byTtl[i]++ === 0) tally.firstAt = now
        notes[i] = tally.lastAt = now
        notes[UNTIL] = Math.max(notes[UNTIL], Math.ceil(now + life))
      }
      first = Math.min(first, notes[i] + life)
    }
    return Math.floor(first)
  }

  private trySizes(method: Method, print: number, now: number): void {
    const tally = this.tallyOf(method)
    const own = hasOneTtl(method) ? -1 : (this.ttls.notesOf(print)?.[OWN_TTL] ?? -1)
    const life = lifeOf(method, own >= 0 ? own : tally.ttl)
    tally.calls++
    const missesToday = Number(!this.sizes[TODAY].miniature.request(method, print, now, life))
    for (let i = 0; i < FACTORS.length; i++) {
      const { threshold, miniature } = this.sizes[i]
      if (print >>> 0 >= threshold) continue
      tally.bySize[i] += i === TODAY ? missesToday : Number(!miniature.request(method, print, now, life))
      tally.baselines[i] += missesToday
    }
  }

  loaded(method: Method, ttl: number): void {
    const tally = this.tallyOf(method)
    if (tally.stored === 0) tally.ttl = ttl
    if (ttl !== Infinity) tally.ttl += (ttl - tally.ttl) / ++tally.stored
  }

  stored(method: Method, key: Key, ttl: number): void {
    if (hasOneTtl(method)) return
    const print = fingerprint(key, method.table.seed)
    const notes = this.ttls.notesOf(print)
    if (!notes) return
    notes[OWN_TTL] = ttl
    notes[UNTIL] = Math.max(...FACTORS.map((factor, i) => notes[i] + lifeOf(method, ttl * factor)))
    this.ttls.setLife(print, notes[UNTIL])
    for (const { miniature } of this.sizes) miniature.setLife(print, lifeOf(method, ttl))
  }

  invalidated(print: number): void {
    this.ttls.invalidate(print)
    for (const { miniature } of this.sizes) miniature.invalidate(print)
  }

  /** The miniatures hold keys that the real tier no longer does, and those are invalidated too. */
  private followTable(method: Method): void {
    if (this.tables.has(method.table)) return
    this.tables.add(method.table)
    this.ttls.invalidateAll(method)
    for (const { miniature } of this.sizes) miniature.invalidateAll(method)
  }

  /** The hit ratio at each factor of `localMax`, or `undefined` with too little data. */
  predictSizes(methods: Method[]): number[] | undefined {
    const sum = (of: (tally: Tally, counts: Counts) => number): number =>
      methods.reduce((total, method) => total + of(this.tallyOf(method), method.counts), 0)
    if (sum(({ calls }) => calls) < FEWEST_CALLS || sum(({ bySize }) => bySize[TODAY]) < FEWEST_MISSES)
      return undefined
    const missRatio = sum((_, counts) => missesOf(counts)) / sum((_, counts) => callsOf(counts))
    const trials = FACTORS.map((_, i) => ({
      misses: sum(({ bySize }) => bySize[i]),
      baseline: sum(({ baselines }) => baselines[i]),
    }))
    // The larger sizes have the thinnest samples. Each estimates the share of today's misses that would remain.
    for (const { misses, baseline } of trials.slice(TODAY + 1)) {
      const share = (Math.min(misses, baseline) + 1) / (baseline + 2)
      if (missRatio * Math.sqrt((share * (1 - share)) / (baseline + 1)) > LARGEST_ERROR) return undefined
    }
    return trials.map(({ misses, baseline }) => hitRatio(missRatio, misses, baseline))
  }

  /** The hit ratio at each factor of the method's ttl, or `undefined` with too little data. */
  predictTtls(method: Method): number[] | undefined {
    const { byTtl, firstAt, lastAt, ttl } = this.tallyOf(method)
    const calls = callsOf(method.counts)
    const seesAll = this.threshold >= 2 ** 32
    if (calls < FEWEST_CALLS || byTtl[TODAY] < FEWEST_MISSES) return undefined
    if (!seesAll && calls * lifeOf(method, ttl) < FEWEST_CALLS_PER_TTL * (lastAt - firstAt)) return undefined
    return byTtl.map((misses) => hitRatio(missesOf(method.counts) / calls, misses, byTtl[TODAY]))
  }

  ttlOf(method: Method): number {
    return hasOneTtl(method) ? (method.settings.ttl as number) : Math.round(this.tallyOf(method).ttl)
  }

  private tallyOf(method: Method): Tally {
    let tally = this.tallies.get(method)
    if (!tally) {
      const { ttl } = method.settings
      const zeros = (): number[] => FACTORS.map(() => 0)
      tally = {
        calls: 0,
        firstAt: 0,
        lastAt: 0,
        bySize: zeros(),
        byTtl: zeros(),
        baselines: zeros(),
        ttl: typeof ttl === 'number' ? ttl : 0,
        stored: 0,
      }
      this.tallies.set(method, tally)
    }
    return tally
  }
}

function hasOneTtl({ settings, traits }: Method): boolean {
  return typeof settings.ttl === 'number' && !traits.plansEachCall
}

function lifeOf({ settings }: Method, ttl: number): number {
  return Math.ceil(Math.min(ttl, settings.localTtl))
}

function hitRatio(missRatio: number, misses: number, baseline: number): number {
  return Math.max(0, 1 - missRatio * (baseline === 0 ? 1 : misses / baseline))
}

function missesOf({ remote, miss, fallbackFirst }: Counts): number {
  return remote + miss + fallbackFirst
}

/** A call that shares another's load costs the backend nothing, so it counts as a hit. */
export function callsOf(counts: Counts): number {
  return missesOf(counts) + counts.local + counts.wait + counts.failedWait
}
