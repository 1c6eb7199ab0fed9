import { digest, nameInKey } from '../keys/key.js'
import type { Dependencies } from '../runtime/history.js'
import type { Cause } from '../runtime/step.js'

/** Where an entry is stored: its own key, and the key of its method's marker. */
export interface Address {
  key: string
  methodMarker: string
}

export function subjectPrefix(subject: string): string {
  return `${nameInKey(subject, { colons: true })}:`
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
    this.prefix = subjectPrefix(subject)
    this.subjectMarker = `${this.prefix}@all`
  }

  entryPrefix(method: string): string {
    return `${this.prefix}${nameInKey(method, { colons: false })}:`
  }

  methodMarker(method: string): string {
    return `${this.prefix}@method:${nameInKey(method, { colons: false })}`
  }

  tagMarker(tag: string, slot: number): string {
    return this.tagMarkers(tag)[slot]
  }

  /** Both of a tag's markers, by slot. */
  tagMarkers(tag: string): string[] {
    const start = `${(isGroupTag(tag) && this.groupPrefix) || this.prefix}@tag:${digest(tag)}:`
    return [`${start}0`, `${start}1`]
  }

  /** The names that an invalidation in this subject ends. Outside a group, a tag is its own name. */
  of(target: Target): string[] {
    const isGrouped = this.group !== undefined
    switch (target.kind) {
      case 'key': {
        const name = keyTag(target.address.key)
        return isGrouped ? [name, widened(name)] : [name]
      }
      case 'tag':
        if (target.isBare) return []
        return isGrouped && !isGroupTag(target.tag) ? [userTag(target.tag), ANY_TAG] : [target.tag]
      case 'method':
        return [methodTag(target.methodMarker)]
      case 'all':
        return [target.isWholeGroup ? WHOLE_GROUP : subjectTag(this.subjectMarker)]
    }
  }

  ofAll(targets: readonly Target[]): string[] {
    return targets.length === 1 ? this.of(targets[0]) : [...new Set(targets.flatMap((each) => this.of(each)))]
  }

  /** Those that other subjects of its group have to hear of. */
  impliedBy(target: Target): string[] {
    return this.group === undefined ? [] : this.of(target)
  }

  /** The names whose invalidation ends an entry, the most direct first. */
  covering<Tags extends Dependencies>(
    { key, methodMarker }: Address,
    tags?: Tags,
  ): (string | Tags[number])[] {
    return [
      keyTag(key),
      methodTag(methodMarker),
      subjectTag(this.subjectMarker),
      WHOLE_GROUP,
      ...(tags ?? []),
    ]
  }

  /** Equal for targets of which one can take the other's place, whatever their subjects. */
  idOf(target: Target): string {
    if (target.kind === 'tag') return `${this.prefix}${target.isBare ? '@bare' : '@tag'}:${target.tag}`
    if (target.kind === 'all') return target.isWholeGroup ? `${this.prefix}@group` : this.subjectMarker
    return target.kind === 'key' ? target.address.key : target.methodMarker
  }
}

/** What an invalidation covers. */
export type Target = (
  | { kind: 'key'; address: Address }
  /** A bare one only tells the subject's caches that lack the group, as another target tells the group. */
  | { kind: 'tag'; tag: string; isBare?: boolean }
  | { kind: 'method'; methodMarker: string }
  | { kind: 'all'; isWholeGroup?: boolean }
) & { cause?: Cause }

// All that an invalidation can cover has a name, which starts with a NUL. In a group, an entry carries the names of
// what it depends on as tags. So whatever makes a tag's invalidation hold does the same for those. See docs/formats.md.

const MARK = '\0'
const TAG = `${MARK}t`
const KEY = `${MARK}k`
const ROWS = `${MARK}r`

/** Every entry of a group has it. */
export const WHOLE_GROUP = `${MARK}*`
/** Stands for all of the user's tags. */
export const ANY_TAG = `${MARK}T`
/** Marks a value that `holdOff` has cut short, and so those made from it. Nothing invalidates it. */
export const HELD_OFF = `${MARK}h`

export const userTag = (tag: string): string => TAG + tag
export const keyTag = (key: string): string => KEY + key
export const anyKeyTag = (methodMarker: string): string => `${MARK}K${methodMarker}`
export const methodTag = (methodMarker: string): string => `${MARK}m${methodMarker}`
export const subjectTag = (subjectMarker: string): string => `${MARK}s${subjectMarker}`

export function isGroupTag(tag: string): boolean {
  return tag[0] === MARK
}

/** Whether it stands for one key, some rows or one of the user's tags. There are few of the other kinds, and many entries have each. */
export function isNarrow(tag: string): boolean {
  return tag[0] === MARK && (tag[1] === 'k' || tag[1] === 't' || tag[1] === 'r')
}

/** The tag that is invalidated whenever this one is, and that takes its place where there are too many. */
export function widened(tag: string): string {
  if (tag.startsWith(TAG)) return ANY_TAG
  if (tag.startsWith(ROWS)) return tableTag(tableIn(tag)!)
  if (!tag.startsWith(KEY)) return tag
  // `subject:method:digest`, where only the subject may hold colons.
  const parts = tag.slice(KEY.length).split(':')
  return anyKeyTag(`${parts.slice(0, -2).join(':')}:@method:${parts.at(-2)}`)
}

/** The marker of the method that it stands for, or for keys of. */
export function methodMarkerIn(tag: string): string | undefined {
  const wide = widened(tag)
  return wide.startsWith(methodTag('')) || wide.startsWith(anyKeyTag('')) ? wide.slice(KEY.length) : undefined
}

export function subjectMarkerIn(tag: string): string | undefined {
  return tag.startsWith(subjectTag('')) ? tag.slice(KEY.length) : undefined
}

/** The kinds of narrow names, in the order in which they are widened: "any tag" loses the most. */
const STEPS = [KEY, ROWS, TAG]

/** At most `most` narrow names. */
export function widenedTo(most: number, tags: readonly string[]): readonly string[] {
  for (const kind of STEPS) {
    if (tags.length <= most || tags.filter(isNarrow).length <= most) break
    tags = [...new Set(tags.map((tag) => (tag.startsWith(kind) ? widened(tag) : tag)))]
  }
  return tags
}

// A watched database has names of its own. `table` is `schema.name`, as it is shown, and holds no NUL.

/** Every entry that has read the database has it. */
export const DATABASE = `${MARK}d`
/** Any change to the table invalidates it. */
export const tableTag = (table: string): string => `${MARK}R${table}`
/** Whatever reads the table has it. It is invalidated where any row may have changed. */
export const allRowsTag = (table: string): string => `${MARK}A${table}`
/** Some of the table's rows. It is widened to the table. `part` is never shown. */
export const rowsTag = (table: string, part: string): string => `${ROWS}${table}${MARK}${part}`

/** The table that a name is about, if any. */
export function tableIn(name: string): string | undefined {
  if (name.startsWith(ROWS)) return name.slice(ROWS.length, name.indexOf(MARK, ROWS.length))
  return name.startsWith(tableTag('')) || name.startsWith(allRowsTag(''))
    ? name.slice(ROWS.length)
    : undefined
}
