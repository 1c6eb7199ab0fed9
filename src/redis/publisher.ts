import type { Stamp } from '../remote/coordinator/protocol.js'
import { chunks, Collector } from '../runtime/collector.js'
import type { Message } from './log-entry.js'

/** More would push out of the log what a peer has yet to read, and that peer would have to drop all that it has. */
const MOST_ENTRIES = 2000
const NOTICES_PER_ENTRY = 500

/** An invalidation on its way to the log. */
export interface Publication {
  marks: string[]
  message: Message
}

/** Runs the script's `publish`. `key` is the one whose lease it concerns. */
type Send = (given: object, key?: string) => Promise<string[]>

interface Waiting extends Publication {
  resolve(stamp: Stamp): void
  reject(error: unknown): void
}

/** One entry of the log, and those who wait for it. */
interface Entry {
  marks: string[]
  message: string
  waiting: Waiting[]
}

/** Sends the invalidations of one tick in one request. */
export class Publisher {
  private readonly collector = new Collector<Waiting>((batch) => this.sendBatch(batch))

  constructor(private readonly send: Send) {}

  publish(publication: Publication): Promise<Stamp> {
    return new Promise((resolve, reject) => this.collector.add({ ...publication, resolve, reject }))
  }

  /** For a key's invalidation in favour of a load. Gives the stamp, and whether nothing had overtaken that load. */
  async replace({ marks, message }: Publication, key: string, load: unknown[]): Promise<[Stamp, boolean]> {
    this.flush()
    const notices = [{ marks, message: JSON.stringify(message) }]
    const [epoch, position, status] = await this.send({ notices, load }, key)
    return [[epoch, Number(position)], status === 'current']
  }

  /** Call it before any other request, which must not get ahead of an invalidation that was made before it. */
  flush(): void {
    this.collector.handOver()
  }

  private sendBatch(batch: Waiting[]): void {
    const entries = batch.length > MOST_ENTRIES ? folded(batch) : batch.map((each) => entryOf(each, [each]))
    this.send({ notices: entries.map(({ marks, message }) => ({ marks, message })) }).then(
      ([epoch, last]) => {
        for (const [i, { waiting }] of entries.entries())
          for (const { resolve } of waiting) resolve([epoch, Number(last) - entries.length + 1 + i])
      },
      (error: unknown) => batch.forEach(({ reject }) => reject(error)),
    )
  }
}

function entryOf({ marks, message }: Publication, waiting: Waiting[]): Entry {
  return { marks, message: JSON.stringify(message), waiting }
}

/**
 * A `set` is stored under the position of its own invalidation, so all that came after it needs a later one. So keys
 * go first, and a key that comes again goes in a later round.
 */
function folded(batch: Waiting[]): Entry[] {
  const rounds: Map<string, Waiting[]>[] = []
  const others = new Map<string, Waiting[]>()
  const times = new Map<string, number>()
  for (const each of batch) {
    const {
      sender,
      notice: [kind, name],
    } = each.message
    const round = times.get(name) ?? 0
    if (kind === 'key') times.set(name, round + 1)
    const bySender = kind === 'key' ? (rounds[round] ??= new Map()) : others
    if (!bySender.get(sender)?.push(each)) bySender.set(sender, [each])
  }
  return [...rounds, others]
    .flatMap((bySender) => [...bySender.values()])
    .flatMap((own) => chunks(own, NOTICES_PER_ENTRY))
    .map((part) => entryOf(part.length > 1 ? joined(part) : part[0], part))
}

/** They have one sender. */
function joined(part: Publication[]): Publication {
  const { subject, sender, group, trace } = part[0].message
  const messages = part.map(({ message }) => message)
  const tags = [...new Set(messages.flatMap((each) => each.group?.tags ?? []))]
  const isOneTrace = messages.every((each) => each.trace?.[0] === trace?.[0])
  return {
    marks: [...new Set(part.flatMap(({ marks }) => marks))],
    message: {
      subject,
      sender,
      notice: ['all', ''],
      notices: messages.map(({ notice }) => notice),
      group: group && { ...group, tags },
      trace: isOneTrace ? trace : undefined,
    },
  }
}
