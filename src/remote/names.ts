import { digest, nameInKey } from '../keys/key.js'

/** Where an entry is stored: its own key, and the key of its method's marker. */
export interface Address {
  key: string
  methodMarker: string
}

/** The keys of one subject. No name holds `@`, so a marker's key is never an entry's. */
export class Names {
  readonly subjectMarker: string
  private readonly prefix: string

  constructor(subject: string) {
    this.prefix = `${nameInKey(subject, { colons: true })}:`
    this.subjectMarker = `${this.prefix}@all`
  }

  entryPrefix(method: string): string {
    return `${this.prefix}${nameInKey(method, { colons: false })}:`
  }

  methodMarker(method: string): string {
    return `${this.prefix}@method:${nameInKey(method, { colons: false })}`
  }

  tagMarker(tag: string, slot: number): string {
    return `${this.prefix}@tag:${digest(tag)}:${slot}`
  }

  /** Both of a tag's markers, by slot. */
  tagMarkers(tag: string): string[] {
    return [0, 1].map((slot) => this.tagMarker(tag, slot))
  }
}

/** What an invalidation covers. */
export type Target =
  | { kind: 'key'; address: Address }
  | { kind: 'tag'; tag: string }
  | { kind: 'method'; methodMarker: string }
  | { kind: 'all' }

export function covers(target: Target, address: Address, tags: readonly string[] | undefined): boolean {
  switch (target.kind) {
    case 'key':
      return target.address.key === address.key
    case 'tag':
      return tags?.includes(target.tag) ?? false
    case 'method':
      return target.methodMarker === address.methodMarker
    case 'all':
      return true
  }
}
