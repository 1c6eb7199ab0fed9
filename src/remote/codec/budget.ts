// What one value may cost. A writer spends at least what a reader will, so whatever is written can be read,
// while a short hand-made text cannot claim much memory or time.
import { MOST_PAYLOAD_BYTES } from './envelope.js'

/** At 16 bytes each, the least that an object takes in memory, this many fill 16 MiB. */
export const MOST_OBJECTS = MOST_PAYLOAD_BYTES / 16

/** @param costly What was counted at more than the length of its text. */
export function tooLarge(costly?: string): RangeError {
  return new RangeError(`it is larger than 16 MiB${costly ? `, counting the cost of its ${costly}` : ''}`)
}

export class Budget {
  spent = 0

  spend(bytes: number, costly?: string): void {
    this.spent += bytes
    if (this.spent > MOST_PAYLOAD_BYTES) throw tooLarge(costly)
  }

  /** Holes count too: whoever copies or walks the array pays for them. */
  members(count: number): void {
    this.spend(2 * count)
  }

  /** Parsing a pattern takes far more than its text, and each Unicode property expands to a table. */
  regexp(source: string): void {
    this.spend(256 * source.length, 'RegExps')
    this.spend(65_536 * (source.match(/\\p\{/gi)?.length ?? 0), 'RegExps')
  }

  /** Parsing an international host name takes quadratic time. */
  url(href: string): void {
    this.spend(href.length + (href.startsWith('data:') ? 0 : href.length ** 2 / 256), 'URLs')
  }

  params(query: string): void {
    this.spend(8 * query.length, 'URLSearchParams')
  }
}

export function isTooLong(payload: string): boolean {
  return payload.length * 3 > MOST_PAYLOAD_BYTES && Buffer.byteLength(payload) > MOST_PAYLOAD_BYTES
}

export function checkObjectCount(json: string): void {
  if (hasTooManyObjects(json)) checkObjects(Infinity)
}

/** Whether JSON text opens too many objects and arrays. Only a long text can, so only that is read. */
export function hasTooManyObjects(json: string): boolean {
  if (json.length <= MOST_OBJECTS || occurrences(json, '[') + occurrences(json, '{') <= MOST_OBJECTS)
    return false
  let objects = 0
  let isInString = false
  for (let i = 0; i < json.length && objects <= MOST_OBJECTS; i++) {
    const character = json[i]
    if (character === '"') isInString = !isInString
    else if (character === '\\') i++
    else if (!isInString && (character === '[' || character === '{')) objects++
  }
  return objects > MOST_OBJECTS
}

function occurrences(text: string, character: string): number {
  let count = 0
  for (
    let at = text.indexOf(character);
    at >= 0 && count <= MOST_OBJECTS;
    at = text.indexOf(character, at + 1)
  )
    count++
  return count
}

export function checkObjects(count: number): void {
  if (count > MOST_OBJECTS) throw new RangeError(`it holds more than ${MOST_OBJECTS} objects`)
}
