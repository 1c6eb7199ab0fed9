// A mark names what an invalidation covers. Redis keeps the position of each one's latest, and so does a process,
// as far back as it has followed the log.
import type { GroupId, Identity, Latest, Notice, Stamped } from '../remote/coordinator/protocol.js'
import { isGroupTag } from '../remote/names.js'
import { History, type Change } from '../runtime/history.js'
import { noticesIn, type Message } from './log-entry.js'

const MARKS_PER_GENERATION = 10_000

export interface Owner {
  subject: string
  group: GroupId | undefined
}

/** Escaped once more than Redis needs, as its JSON parser refuses lone surrogates. */
function markOf(subject: string, [kind, name]: Notice | ['anyTag', '']): string {
  return kind === 'key' || kind === 'method' ? name : JSON.stringify([subject, kind, name])
}

function groupMark(group: string, tag: string): string {
  return JSON.stringify([group, 'group', tag])
}

function tagMark({ subject, group }: Owner, tag: string): string {
  return group && isGroupTag(tag) ? groupMark(group.name, tag) : markOf(subject, ['tag', tag])
}

/** Every invalidation of a tag sets it, for the loads whose tags are not yet known. */
export function anyTagMark(subject: string): string {
  return markOf(subject, ['anyTag', ''])
}

/** Those that an invalidation sets. */
export function marksSetBy(message: Message): string[] {
  const { subject, group } = message
  const own = noticesIn(message).map((notice) => markOf(subject, notice))
  return [...own, ...(group?.tags.map((tag) => groupMark(group.name, tag)) ?? [])]
}

/** Those that Redis keeps for it. Every entry of a uniform group has the group's mark for each of its tags. */
export function marksStoredFor(message: Message, isUniform: boolean): string[] {
  const marks = marksSetBy(message)
  if (message.notice[0] !== 'tag') return marks
  return [...(isUniform ? marks.slice(1) : marks), anyTagMark(message.subject)]
}

/** Those that end an entry or a load. */
export function marksOf(owner: Owner, { key, methodMarker, tags = [] }: Identity): string[] {
  return [key, methodMarker, markOf(owner.subject, ['all', '']), ...tags.map((tag) => tagMark(owner, tag))]
}

/** The marks of an unbroken run of the log, which began after the position `since`. */
export class HeardMarks {
  private readonly seen = new History<Change>(MARKS_PER_GENERATION)
  /** The tags among them, of whatever subject or group. */
  private readonly tags = new History<Change>(MARKS_PER_GENERATION)
  private readonly latestOf: Record<Notice[0], number> = { key: 0, tag: 0, method: 0, all: 0 }
  private position: number

  constructor(
    private readonly epoch: string,
    since: number,
  ) {
    this.seen.forgotten = { at: (this.position = since) }
  }

  note(message: Message, position: number): void {
    const change = { at: (this.position = position) }
    for (const mark of marksSetBy(message)) this.seen.note(mark, change)
    for (const [kind, name] of noticesIn(message)) {
      this.latestOf[kind] = position
      if (kind === 'tag') this.tags.note(name, change)
    }
    for (const tag of message.group?.tags ?? []) this.tags.note(tag, change)
  }

  /** Whether no invalidation up to `latest` has overtaken the entry, or `undefined` if only Redis can tell. */
  judge(owner: Owner, entry: Stamped, latest: Latest): boolean | undefined {
    const { seen, position: heard } = this
    const [epoch, position] = entry.stamp
    if (epoch !== this.epoch || epoch !== latest.epoch || position < latest.floor) return undefined
    if (position === latest.position && position >= heard) return true
    if (heard < latest.position || position > heard || position < seen.forgotten!.at) return undefined
    const isLater = (mark: string): boolean => seen.hasChanged([mark], position)
    const { latestOf } = this
    // Most invalidations are of one kind, and to name a mark takes time.
    if (latestOf.key > position && isLater(entry.key)) return false
    if (latestOf.method > position && isLater(entry.methodMarker)) return false
    if (latestOf.all > position && isLater(markOf(owner.subject, ['all', '']))) return false
    if (!entry.tags || !this.tags.hasChanged(entry.tags, position)) return true
    return !entry.tags.some((tag) => this.tags.hasChanged([tag], position) && isLater(tagMark(owner, tag)))
  }
}
