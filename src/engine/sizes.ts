// Without `localMaxBytes`, nothing knows how much memory a cache takes. So a few of its values are measured.

import { types } from 'node:util'
import { v8 } from '../runtime/builtins.js'
import { warn } from '../runtime/errors.js'
import type { Method } from './method.js'

/** At first every value is measured, and in the end one in so many. */
const WIDEST_GAP = 128
/** A cache of one large document never fills. */
const FEWEST_ENTRIES = 8
/** Of a longer list, these stand for the rest. */
const MEMBERS_MEASURED = 16
const MOST_OBJECTS = 1000
const MOST_LEVELS = 12
const MEMBER_BYTES = 8
const HEADER_BYTES = 24

export class Sizes {
  /** Of the samples, in bytes. The latest count the most. */
  mean = 0
  private samples = 0
  private untilNext = 1
  private hasWarned = false
  /** What several values have in common takes memory once. */
  private readonly seen = new WeakSet<object>()

  consider(
    method: Method,
    value: unknown,
    local: { readonly size: number; readonly fallbackCount: number },
  ): void {
    if (--this.untilNext > 0) return
    this.samples++
    this.untilNext = Math.min(Math.ceil((this.samples / FEWEST_ENTRIES) ** 3), WIDEST_GAP)
    this.mean += (this.roughSize(value, 0, { left: MOST_OBJECTS }) - this.mean) / Math.min(this.samples, 16)
    const { localMax, localMaxBytes, fallback, fallbackMax, fallbackMaxBytes } = method.settings
    const ofLocal = localMaxBytes === Infinity && localMax !== Infinity ? localMax : 0
    const ofFallback = fallback && fallbackMaxBytes === Infinity && fallbackMax !== Infinity ? fallbackMax : 0
    const most = Math.max(ofLocal, ofFallback)
    // Up to that, no heap is too small.
    if (this.hasWarned || this.mean * most < 2 ** 25) return
    const heap = v8().getHeapStatistics().heap_size_limit
    if (this.mean * most <= heap / 2 || local.size + local.fallbackCount < FEWEST_ENTRIES) return
    this.hasWarned = true
    const size = `values take about ${Math.round(this.mean / 1000)} kB each`
    const what = `so ${most} of them would not fit in half the heap of ${Math.round(heap / 2 ** 20)} MB`
    const bounds = [
      ...(this.mean * ofLocal > heap / 2 ? ['localMax'] : []),
      ...(this.mean * ofFallback > heap / 2 ? ['fallbackMax'] : []),
    ]
    const named = (suffix: string): string => bounds.map((bound) => `\`${bound}${suffix}\``).join(' and ')
    warn(`${method.title}: ${size}, ${what}. Set ${named('Bytes')}, or lower ${named('')}.`)
  }

  /** It takes a bounded time, and runs none of the user's code. Binary data lies outside the heap, but is memory too. */
  private roughSize(value: unknown, level: number, budget: { left: number }): number {
    if (typeof value === 'string') return HEADER_BYTES + value.length
    if (typeof value !== 'object' || value === null || types.isProxy(value)) return MEMBER_BYTES
    if (level > MOST_LEVELS || budget.left-- <= 0 || this.seen.has(value)) return MEMBER_BYTES
    this.seen.add(value)
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return HEADER_BYTES + value.byteLength
    const [members, count] = someMembersOf(value)
    let bytes = 0
    for (const member of members) bytes += this.roughSize(member, level + 1, budget)
    return HEADER_BYTES + (count > 0 ? (bytes * count) / members.length : 0)
  }
}

/** And how many it has in all. */
function someMembersOf(value: object): [unknown[], number] {
  const valueOf = (name: PropertyKey): unknown => Object.getOwnPropertyDescriptor(value, name)?.value
  if (types.isMap(value) || types.isSet(value)) {
    const { prototype } = types.isMap(value) ? Map : Set
    const members: unknown[] = []
    for (const member of prototype.values.call(value as never))
      if (members.push(member) === MEMBERS_MEASURED) break
    return [members, Reflect.get(prototype, 'size', value)]
  }
  // The few fields of a record differ too much for some to stand for all.
  const names = Array.isArray(value) ? undefined : Object.keys(value)
  const count = names?.length ?? (value as unknown[]).length
  const taken = Math.min(count, names ? 8 * MEMBERS_MEASURED : MEMBERS_MEASURED)
  const places = Array.from({ length: taken }, (_, i) => Math.floor((i * count) / taken))
  return [places.map((place) => valueOf(names?.[place] ?? place)), count]
}
