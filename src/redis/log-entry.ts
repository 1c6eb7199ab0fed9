import type { Notice } from '../remote/coordinator/protocol.js'

/** An invalidation as it travels. `sender` lets a cache skip its own. */
export interface Message {
  subject: string
  sender: string
  notice: Notice
  /** From a cache in a group: the group's tags that go with it. `sender` lets that group skip its own. */
  group?: { name: string; sender: string; tags: readonly string[] } | undefined
}

export type LogEntry =
  | { type: 'invalidation'; id: string; epoch: string; position: number; at: number; message: Message }
  | { type: 'released'; id: string; key: string }
  | { type: 'malformed'; id: string }

type Row = [id: unknown, fields: unknown[]]

const KINDS: unknown[] = ['key', 'tag', 'method', 'all']

/** The entries in a reply to `XREAD` of one stream: a list of pairs in RESP2, a map in RESP3. */
export function entriesIn(reply: unknown): LogEntry[] {
  if (!reply) return []
  const [[, rows]] = Array.isArray(reply) || reply instanceof Map ? reply : Object.entries(reply)
  return (rows as Row[]).map(parse)
}

function parse([given, list]: Row): LogEntry {
  const id = String(given)
  const fields = new Map<string, string>()
  for (let i = 0; i < list.length; i += 2) fields.set(String(list[i]), String(list[i + 1]))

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
    const [kind, name] = message.notice
    const hasNames = [
      message.subject,
      message.sender,
      name,
      ...(message.group ? message.group.tags.slice() : []),
    ].every((part) => typeof part === 'string')
    return hasNames && KINDS.includes(kind) ? message : undefined
  } catch {
    return undefined
  }
}
