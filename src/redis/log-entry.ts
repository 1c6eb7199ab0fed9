import type { Notice, Trace } from '../remote/coordinator/protocol.js'

/** An invalidation as it travels. `sender` lets a cache skip its own. */
export interface Message {
  subject: string
  sender: string
  notice: Notice
  /** Set where a burst is folded into one message. `notice` is then the whole subject, for earlier releases. */
  notices?: Notice[] | undefined
  /** From a cache in a group: the group's tags that go with it. `sender` lets that group skip its own. */
  group?: { name: string; sender: string; tags: readonly string[] } | undefined
  /** From a process that traced it. */
  trace?: Trace | undefined
}

export function noticesIn({ notice, notices }: Message): Notice[] {
  return notices ?? [notice]
}

export type LogEntry =
  | { type: 'invalidation'; id: string; epoch: string; position: number; at: number; message: Message }
  | { type: 'released'; id: string; key: string }
  | { type: 'progress'; id: string; roster: string; acked: number }
  | { type: 'malformed'; id: string }

type StreamItem = [id: unknown, fields: unknown[]]

const KINDS: unknown[] = ['key', 'tag', 'method', 'all']

/** The entries in a reply to `XREAD` of streams: a list of pairs in RESP2, a map in RESP3. */
export function entriesIn(reply: unknown, progress: string): LogEntry[] {
  if (!reply) return []
  const streams = Array.isArray(reply) || reply instanceof Map ? [...reply] : Object.entries(reply)
  return streams.flatMap(([stream, items]) =>
    (items as StreamItem[]).map(String(stream) === progress ? parseProgress : parse),
  )
}

function fieldsOf(list: unknown[]): Map<string, string> {
  const fields = new Map<string, string>()
  for (let i = 0; i < list.length; i += 2) fields.set(String(list[i]), String(list[i + 1]))
  return fields
}

function parseProgress([id, list]: StreamItem): LogEntry {
  const fields = fieldsOf(list)
  return {
    type: 'progress',
    id: String(id),
    roster: fields.get('roster') ?? '',
    acked: Number(fields.get('acked')),
  }
}

function parse([given, list]: StreamItem): LogEntry {
  const id = String(given)
  const fields = fieldsOf(list)
  const key = fields.get('released')
  if (key !== undefined) return { type: 'released', id, key }
  const epoch = fields.get('epoch')
  const position = Number(fields.get('position'))
  const at = Number(fields.get('at'))
  const message = parseMessage(fields.get('message'))
  const isWhole = epoch !== undefined && Number.isSafeInteger(position) && Number.isFinite(at) && message
  return isWhole ? { type: 'invalidation', id, epoch, position, at, message } : { type: 'malformed', id }
}

function parseMessage(text = ''): Message | undefined {
  try {
    const message = JSON.parse(text) as Message
    const notices = [message.notice, ...(message.notices ?? [])]
    const hasNames = [
      message.subject,
      message.sender,
      ...notices.map(([, name]) => name),
      ...(message.group ? message.group.tags.slice() : []),
    ].every((part) => typeof part === 'string')
    const { trace } = message
    if (typeof trace?.[0] !== 'string' || typeof trace[1] !== 'string') message.trace = undefined
    return hasNames && notices.every(([kind]) => KINDS.includes(kind)) ? message : undefined
  } catch {
    return undefined
  }
}
