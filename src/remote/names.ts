import { digest, nameInKey } from '../keys/key.js'
import type { Cause } from '../runtime/cause.js'
import {
  ANY_TAG,
  isGroupTag,
  keyTag,
  methodTag,
  subjectTag,
  userTag,
  WHOLE_GROUP,
  widened,
} from './group-tags.js'

/** Where an entry is stored: its own key, and the key of its method's marker. */
export interface Address {
  key: string
  methodMarker: string
}

/** The keys of one subject. No name holds `@`, so a marker's key is never an entry's. */
export class Names {
  readonly subjectMarker: string
  private readonly prefix: string
  private readonly groupPrefix: string | undefined

  /** @param group The name of the subject's group, if it is in one. */
  constructor(
    subject: string,
    readonly group: string | undefined,
  ) {
    this.groupPrefix = group && `@${nameInKey(group, { colons: true })}:`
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
    return `${(isGroupTag(tag) && this.groupPrefix) || this.prefix}@tag:${digest(tag)}:${slot}`
  }

  /** Both of a tag's markers, by slot. */
  tagMarkers(tag: string): string[] {
    return [0, 1].map((slot) => this.tagMarker(tag, slot))
  }

  /** The group's tags that an invalidation in this subject takes with it. */
  impliedBy(target: Target): string[] {
    if (this.group === undefined) return []
    switch (target.kind) {
      case 'key':
        return [keyTag(target.address.key), widened(keyTag(target.address.key))]
      case 'tag':
        return isGroupTag(target.tag) ? [target.tag] : [userTag(target.tag), ANY_TAG]
      case 'method':
        return [methodTag(target.methodMarker)]
      case 'all':
        return [target.isWholeGroup ? WHOLE_GROUP : subjectTag(this.subjectMarker)]
    }
  }
}

/** What an invalidation covers. */
export type Target = (
  | { kind: 'key'; address: Address }
  | { kind: 'tag'; tag: string }
  | { kind: 'method'; methodMarker: string }
  | { kind: 'all'; isWholeGroup?: boolean }
) & { cause?: Cause }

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
