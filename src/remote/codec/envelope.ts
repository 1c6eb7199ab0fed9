// Format 1 of a stored entry: `gc1 `, a JSON header, a line feed, and the payload. See docs/formats.md.
import { promisify } from 'node:util'
import { zlib } from '../../runtime/builtins.js'
import type { Stamp } from '../coordinator/protocol.js'

export const MOST_PAYLOAD_BYTES = 16 * 1024 * 1024
const MOST_HEADER_LENGTH = 1024 * 1024
/** Upper bounds: a marker's token, and all of a header but its tags. */
const TOKEN_LENGTH = 22
const OTHER_FIELDS_LENGTH = 2048
const COMPRESS_ABOVE = 1024
const PREFIX = 'gc1 '
const NEW_FORM = 't|'

/** What is known of an entry besides its value. It stays the same from tier to tier. */
export interface Facts {
  createdAt: number
  ttl: number
  /** Whether `ttl` was given for this entry alone, so that the configured one does not cap it. */
  ownTtl: boolean
  /** If a function gave `ttl`: a hash of its source. */
  ttlFunction: number | undefined
  /** How far the clock that gave `createdAt` had been set back by then, in all. */
  clockSetBack: number
  refreshAfter: number | undefined
  /** How long the load took, in whole microseconds. */
  cost: number
  tags: readonly string[] | undefined
  /** Whether `holdOff` has cut its life short. Such a value is no fallback. */
  isHeldOff: boolean
}

export interface Encoded {
  facts: Facts
  payload: string
  customCodec: boolean
  /** Whether the payload is in a form that version 0.1.0 lacks. */
  isNewForm: boolean
  /** The name of the group that made it. */
  group: string | undefined
  /** Of a decorated class: the name of the subclass that made it, or empty for the class that gives the subject. */
  heir: string | undefined
  /** With a coordinator: the latest invalidation that came before the load. */
  stamp?: Stamp
}

/** The tokens of the subject's marker and of the method's. */
export type BaseTokens = readonly [subject: string, method: string]
export type TagToken = readonly [tag: string, slot: number, token: string]

/** What ties an entry to one tier. */
export interface Seal {
  until: number
  base: BaseTokens
  tags: readonly TagToken[]
}

export interface Envelope extends Encoded {
  /** The key that it was written under. Version 0.1.0 does not record it. */
  key: string | undefined
  seal: Seal
  compressed: boolean
}

/** JSON has no `Infinity`; it writes `null`. */
interface Header {
  c: number
  t: number | null
  u: number
  l: number
  n: number
  m: BaseTokens
  g?: readonly TagToken[]
  r?: number | null
  o?: 1
  h?: 1
  f?: number
  b?: number
  k?: 1
  z?: 1
  q?: 1
  s?: Stamp
  i?: string
  a?: string
}

export function writeEnvelope({
  facts,
  payload,
  customCodec,
  isNewForm,
  group,
  heir,
  stamp,
  key,
  seal,
  compressed,
}: Envelope): string {
  // A store that speaks UTF-8 would replace a lone surrogate. The built-in codec never writes one.
  const isQuoted = customCodec && !payload.isWellFormed()
  const body = isQuoted ? JSON.stringify(payload) : payload
  const header: Header = {
    c: facts.createdAt,
    t: facts.ttl,
    u: seal.until,
    l: facts.cost,
    n: body.length,
    // In the tokens' place, so that a release without groups, or without that form, takes the entry for outdated.
    m: [
      group === undefined ? seal.base[0] : `${group}|${seal.base[0]}`,
      isNewForm ? NEW_FORM + seal.base[1] : seal.base[1],
    ],
    g: seal.tags.length > 0 ? seal.tags : undefined,
    r: facts.refreshAfter,
    o: facts.ownTtl ? 1 : undefined,
    h: facts.isHeldOff ? 1 : undefined,
    f: facts.ttlFunction,
    b: facts.clockSetBack || undefined,
    k: customCodec ? 1 : undefined,
    z: compressed ? 1 : undefined,
    q: isQuoted ? 1 : undefined,
    s: stamp,
    i: key,
    a: heir,
  }
  return `${PREFIX}${JSON.stringify(header)}\n${body}`
}

export class TooManyTags extends RangeError {}

/** Whether a header with these tags could be read again. */
export function fitsHeader(tags: readonly string[], hasTokens: boolean): boolean {
  const each = `[,0,""],`.length + (hasTokens ? TOKEN_LENGTH : 0)
  return JSON.stringify(tags).length + tags.length * (each - 1) <= MOST_HEADER_LENGTH - OTHER_FIELDS_LENGTH
}

/** Throws for anything but a whole envelope. Header fields that it does not know are ignored. */
export function readEnvelope(text: unknown): Envelope {
  if (typeof text !== 'string' || !text.startsWith(PREFIX))
    throw new SyntaxError('it is not in a known format')
  const headerEnd = text.indexOf('\n')
  if (headerEnd < 0) throw new SyntaxError('it is cut off')
  if (headerEnd > PREFIX.length + MOST_HEADER_LENGTH) throw new RangeError('its header is larger than 1 MiB')
  const header = JSON.parse(text.slice(PREFIX.length, headerEnd)) as Header
  if (!isHeader(header)) throw new SyntaxError('its header is malformed')
  const body = text.slice(headerEnd + 1)
  if (body.length !== header.n) throw new SyntaxError('it is cut off')
  const payload = header.q === 1 ? unquote(body) : body
  if (payload.length > MOST_PAYLOAD_BYTES) throw new RangeError('it is larger than 16 MiB')
  const [subjectToken, methodToken] = header.m
  const groupEnd = subjectToken.lastIndexOf('|')
  const isNewForm = methodToken.startsWith(NEW_FORM)
  return {
    facts: {
      createdAt: header.c,
      ttl: header.t ?? Infinity,
      ownTtl: header.o === 1,
      isHeldOff: header.h === 1,
      ttlFunction: header.f,
      clockSetBack: header.b ?? 0,
      refreshAfter: header.r === null ? Infinity : header.r,
      cost: header.l,
      tags: header.g?.map(([tag]) => tag),
    },
    payload,
    customCodec: header.k === 1,
    isNewForm,
    group: groupEnd < 0 ? undefined : subjectToken.slice(0, groupEnd),
    heir: typeof header.a === 'string' ? header.a : undefined,
    stamp: isStamp(header.s) ? header.s : undefined,
    key: typeof header.i === 'string' ? header.i : undefined,
    seal: {
      until: header.u,
      base:
        groupEnd < 0 && !isNewForm
          ? header.m
          : [subjectToken.slice(groupEnd + 1), methodToken.slice(isNewForm ? NEW_FORM.length : 0)],
      tags: header.g ?? [],
    },
    compressed: header.z === 1,
  }
}

function unquote(body: string): string {
  if (body[0] !== '"') throw new SyntaxError('its payload is malformed')
  // An escape is at most six characters.
  if (body.length > 6 * MOST_PAYLOAD_BYTES) throw new RangeError('it is larger than 16 MiB')
  return JSON.parse(body) as string
}

function isHeader(header: Header | null): boolean {
  if (header === null) return false
  const { c, t, u, l, m, g = [], r, b = 0 } = header
  return (
    isAmount(c) &&
    Number.isFinite(u) &&
    isAmount(l) &&
    l <= Number.MAX_SAFE_INTEGER &&
    (t === null || isAmount(t)) &&
    isAmount(r ?? 0) &&
    isAmount(b) &&
    Array.isArray(m) &&
    typeof m[0] === 'string' &&
    typeof m[1] === 'string' &&
    Array.isArray(g) &&
    g.every(isTagToken)
  )
}

function isAmount(value: number): boolean {
  return Number.isFinite(value) && value >= 0
}

function isStamp(value: unknown): boolean {
  if (!Array.isArray(value) || value.length !== 2) return false
  return typeof value[0] === 'string' && value[0].isWellFormed() && Number.isSafeInteger(value[1])
}

function isTagToken(value: unknown): boolean {
  if (!Array.isArray(value)) return false
  const [tag, slot, token] = value as unknown[]
  return typeof tag === 'string' && (slot === 0 || slot === 1) && typeof token === 'string'
}

/** The payload as base64 of gzip, or `undefined` where that would gain nothing or lose a lone surrogate. */
export async function compress(payload: string): Promise<string | undefined> {
  if (payload.length <= COMPRESS_ABOVE || !payload.isWellFormed()) return undefined
  const packed = (await promisify(zlib().gzip)(payload)).toString('base64')
  return packed.length < payload.length ? packed : undefined
}

export async function decompress(packed: string): Promise<string> {
  const bytes = await promisify(zlib().gunzip)(Buffer.from(packed, 'base64'), {
    maxOutputLength: MOST_PAYLOAD_BYTES,
  }).catch((cause: NodeJS.ErrnoException) => {
    throw cause.code === 'ERR_BUFFER_TOO_LARGE'
      ? new RangeError('it is larger than 16 MiB', { cause })
      : cause
  })
  return bytes.toString()
}

// Why a payload cannot be read.

export function stringIn(value: unknown): string {
  return typeof value === 'string' ? value : malformed()
}

export function malformed(): never {
  throw new SyntaxError('its payload is malformed')
}

export function noConverter(name: string): never {
  throw new TypeError(
    `it needs the converter ${JSON.stringify(name.slice(0, 100))}, which is not listed in \`classes\``,
  )
}

export function unlisted(): never {
  throw new TypeError('it holds a class that is not listed in `classes`')
}
