// A mark names what an invalidation covers. Redis keeps the position of each one's latest, and so does a process,
// as far back as it has followed the log.
import type { GroupId, Identity, Latest, Notice, Stamped } from '../remote/coordinator/protocol.js'
import { isGroupTag } from '../remote/names.js'
import { LastSeen } from '../runtime/last-seen.js'
import type { Message } from './log-entry.js'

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
export function marksSetBy({ subject, notice, group }: Message): string[] {
  return [markOf(subject, notice), ...(group?.tags.map((tag) => groupMark(group.name, tag)) ?? [])]
}

/** Those that end an entry or a load. */
export function marksOf(owner: Owner, { key, methodMarker, tags = [] }: Identity): string[] {
  return [key, methodMarker, markOf(owner.subject, ['all', '']), ...tags.map((tag) => tagMark(owner, tag))]
}

/** The marks of an unbroken run of the log, which began after the position `since`. */
export class HeardMarks {
  private readonly seen = new LastSeen(MARKS_PER_GENERATION)
  /** The tags among them, of whatever subject or group. */
  private readonly tags = new LastSeen(MARKS_PER_GENERATION)
  private readonly latestOf: Record<Notice[0], number> = { key: 0, tag: 0, method: 0, all: 0 }
  private position: number

  constructor(
    private readonly epoch: string,
    since: number,
  ) {
    this.seen.forget((this.position = since))
  }

  note(message: Message, position: number): void {
    this.position = this.latestOf[message.notice[0]] = position
    for (const mark of marksSetBy(message)) this.seen.note(mark, position)
    if (message.notice[0] === 'tag') this.tags.note(message.notice[1], position)
    for (const tag of message.group?.tags ?? []) this.tags.note(tag, position)
  }

  /** Whether no invalidation up to `latest` has overtaken the entry, or `undefined` if only Redis can tell. */
  judge(owner: Owner, entry: Stamped, latest: Latest): boolean | undefined {
    const { seen, position: heard } = this
    const [epoch, position] = entry.stamp
    if (epoch !== this.epoch || epoch !== latest.epoch || position < latest.floor) return undefined
    if (position === latest.position && position >= heard) return true
    if (heard < latest.position || position > heard || position < seen.horizon) return undefined
    const isLater = (mark: string): boolean => seen.of(mark) > position
    const { latestOf } = this
    // Most invalidations are of one kind, and to name a mark takes time.
    if (latestOf.key > position && isLater(entry.key)) return false
    if (latestOf.method > position && isLater(entry.methodMarker)) return false
    if (latestOf.all > position && isLater(markOf(owner.subject, ['all', '']))) return false
    return !entry.tags?.some((tag) => this.tags.of(tag) > position && isLater(tagMark(owner, tag)))
  }
}
