// Version 1 of the protocol of `pgoutput`, in which only committed transactions are sent, whole and in order.
import type { StreamedRow, TableChange } from '../contracts.js'

/** A table as it was when the changes after this were made. */
export interface StreamedRelation {
  oid: number
  schema: string
  name: string
  /** `isKey` says that it belongs to the replica identity. */
  columns: { name: string; type: number; isKey: boolean }[]
}

export type Decoded =
  /** `committedAt` is in ms since 1970, by the server's clock. */
  | { kind: 'begin'; xid: number; committedAt: number }
  /** `end` is the position after the commit's record. */
  | { kind: 'commit'; end: bigint }
  | { kind: 'message'; prefix: string; position: bigint }
  | { kind: 'relation'; relation: StreamedRelation }
  /** Only `TRUNCATE` gives several. */
  | { kind: 'changes'; changes: TableChange[] }
  | { kind: 'other' }

const POSTGRES_EPOCH = Date.UTC(2000, 0, 1)

/** One for each stream, since a relation is described only before its first change. */
export class Decoder {
  private readonly relations = new Map<number, StreamedRelation>()

  /** @param wantsRows If it says no, the row is not read, and the change is to the whole table. */
  constructor(private readonly wantsRows: (relation: number) => boolean = () => true) {}

  /** Keeps nothing of `bytes`. @throws If they are not understood. */
  decode(bytes: Buffer): Decoded {
    const reader = new Reader(bytes)
    const type = reader.letter()
    switch (type) {
      case 'B': {
        reader.skip(8)
        const committedAt = POSTGRES_EPOCH + Number(reader.int64() / 1000n)
        return { kind: 'begin', xid: reader.int32(), committedAt }
      }
      case 'C':
        reader.skip(9)
        return { kind: 'commit', end: reader.int64() }
      case 'M':
        reader.skip(1)
        return { kind: 'message', position: reader.int64(), prefix: reader.name() }
      case 'R': {
        const relation = readRelation(reader)
        this.relations.set(relation.oid, relation)
        return { kind: 'relation', relation }
      }
      case 'I':
      case 'U':
      case 'D':
        return { kind: 'changes', changes: [this.readChange(type, reader)] }
      case 'T': {
        const length = reader.int32()
        reader.skip(1)
        const changes = Array.from({ length }, (): TableChange => ({
          kind: 'table',
          relation: reader.int32(),
        }))
        return { kind: 'changes', changes }
      }
      // An origin, and the name of a type.
      case 'O':
      case 'Y':
        return { kind: 'other' }
      default:
        throw malformed()
    }
  }

  private readChange(type: 'I' | 'U' | 'D', reader: Reader): TableChange {
    const relation = reader.int32()
    const described = this.relations.get(relation)
    if (!described) throw malformed()
    if (!this.wantsRows(relation)) return { kind: 'table', relation }

    const part = reader.letter()
    const first = readRow(reader, described, part === 'K')
    if (type === 'I') return { kind: 'insert', relation, row: first }
    if (type === 'D') return { kind: 'delete', relation, old: first }
    if (part === 'N') return { kind: 'update', relation, row: first, old: undefined }
    reader.skip(1)
    return { kind: 'update', relation, row: readRow(reader, described, false), old: first }
  }
}

function readRelation(reader: Reader): StreamedRelation {
  const [oid, schema, name] = [reader.int32(), reader.name(), reader.name()]
  reader.skip(1)
  const columns = Array.from({ length: reader.int16() }, () => {
    const column = { isKey: (reader.int8() & 1) === 1, name: reader.name(), type: reader.int32() }
    reader.skip(4)
    return column
  })
  return { oid, schema, name, columns }
}

/** @param isKeyOnly Such a row has NULL in place of each column that was not logged. */
function readRow(reader: Reader, { columns }: StreamedRelation, isKeyOnly: boolean): StreamedRow {
  if (reader.int16() !== columns.length) throw malformed()
  const row = new Map<string, string | null>()
  for (const { name } of columns) {
    const form = reader.letter()
    if (form === 't') row.set(name, reader.text(reader.int32()))
    else if (form === 'n' && !isKeyOnly) row.set(name, null)
    // 'u' is a large value that has not changed.
    else if (form !== 'n' && form !== 'u') throw malformed()
  }
  return row
}

function malformed(): Error {
  return new Error('the replication stream holds a message that is not understood')
}

class Reader {
  private at = 0

  constructor(private readonly bytes: Buffer) {}

  /** Returns where the skipped bytes begin. */
  skip(length: number): number {
    if (length < 0 || this.at + length > this.bytes.length) throw malformed()
    return (this.at += length) - length
  }

  int8(): number {
    return this.bytes[this.skip(1)]
  }

  int16(): number {
    return this.bytes.readUInt16BE(this.skip(2))
  }

  int32(): number {
    return this.bytes.readUInt32BE(this.skip(4))
  }

  int64(): bigint {
    return this.bytes.readBigUInt64BE(this.skip(8))
  }

  letter(): string {
    return String.fromCharCode(this.int8())
  }

  text(length: number): string {
    return this.bytes.toString('utf8', this.skip(length), this.at)
  }

  /** It ends in NUL. */
  name(): string {
    const name = this.text(this.bytes.indexOf(0, this.at) - this.at)
    this.skip(1)
    return name
  }
}
