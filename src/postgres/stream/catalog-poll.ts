// DDL is not in the stream. It changes the number or the `xmin` of some catalog's rows, which is cheap to poll.
import { tableIn } from '../../remote/names.js'
import { namesOfChange } from '../analyser/changes.js'
import { changedRelations, readCatalog, type Catalog } from '../catalog/catalog.js'
import type { Query } from '../contracts.js'
import { codeOf } from './connection.js'
import type { ChangedTable } from './deliveries.js'
import { SharedRun } from './shared-run.js'

const OWN = 'oid >= 16384'
const inLasting = (column: string): string => `${OWN} AND ${column} IN (SELECT oid FROM schemas)`
const ofLasting = (column: string): string =>
  `${column} >= 16384 AND ${column} IN (SELECT oid FROM relations)`

/** The rows that count. Temporary objects come and go all the time, and no cached load has read one. */
const CATALOGS = {
  pg_namespace: 'oid IN (SELECT oid FROM schemas)',
  pg_class: inLasting('relnamespace'),
  pg_attribute: `attnum > 0 AND ${ofLasting('attrelid')}`,
  pg_index: ofLasting('indrelid'),
  pg_inherits: ofLasting('inhrelid'),
  pg_rewrite: ofLasting('ev_class'),
  pg_policy: ofLasting('polrelid'),
  pg_type: inLasting('typnamespace'),
  pg_proc: inLasting('pronamespace'),
  pg_operator: OWN,
  pg_amproc: OWN,
  pg_cast: OWN,
  pg_collation: OWN,
  pg_enum: 'true',
  pg_extension: 'true',
  pg_publication: 'true',
  pg_publication_rel: 'true',
  pg_publication_namespace: 'true',
}

const FINGERPRINT = `WITH schemas AS MATERIALIZED (SELECT oid FROM pg_namespace WHERE nspname !~ '^pg_(temp|toast)'),
  relations AS MATERIALIZED (SELECT oid FROM pg_class WHERE ${inLasting('relnamespace')})
SELECT concat(count(*), ' ', sum(hashtextextended(version::text, 0))) AS fingerprint FROM (${Object.entries(
  CATALOGS,
)
  .map(([catalog, counts]) => `SELECT xmin AS version FROM ${catalog} WHERE ${counts}`)
  .join(' UNION ALL ')}) versions`

/** Whether a read of the catalog met a migration: its lock, or an object that it has just dropped. */
export const metMigration = (error: unknown): boolean =>
  ['55P03', '40P01', '42P01', 'XX000'].includes(codeOf(error) ?? '')

export class CatalogPoll {
  /** When the latest poll that has ended was begun, on the monotonic clock. */
  currentAt = -Infinity
  private fingerprint: unknown
  private doubts = 0
  private doubtsSettled = 0
  private readonly polls = new SharedRun(() => this.poll())

  /** @param adopt Is given each new catalog. Until it resolves, the poll has not ended. */
  constructor(
    private readonly query: Query,
    private readonly publication: string,
    private readonly adopt: (catalog: Catalog) => Promise<void>,
  ) {}

  get isInDoubt(): boolean {
    return this.doubtsSettled < this.doubts
  }

  /** The doubt lasts until a poll that begins after this has ended. */
  doubt(): void {
    this.doubts++
  }

  /** Resolves once all DDL that was visible at this call has been dealt with. */
  refresh(): Promise<void> {
    return this.polls.join()
  }

  private async poll(): Promise<void> {
    const [began, doubts] = [performance.now(), this.doubts]
    // It is read first, so that DDL between the two reads is found next time.
    const [{ fingerprint }] = await this.query(FINGERPRINT)
    if (fingerprint !== this.fingerprint) await this.adopt(await readCatalog(this.query, this.publication))
    this.fingerprint = fingerprint
    this.doubtsSettled = doubts
    this.currentAt = Math.max(this.currentAt, began)
  }
}

/** What DDL invalidates, by the names of both catalogs: a statement from before it may be analysed under either. */
export function tablesChanged(before: Catalog, after: Catalog): ChangedTable[] | 'all' {
  const tables = new Map<string, ChangedTable>()
  for (const [catalog, other] of [
    [before, after],
    [after, before],
  ]) {
    const relations = changedRelations(catalog, other)
    if (relations === 'all') return 'all'
    for (const relation of relations) {
      if (catalog.relations.get(relation)?.kind === 'sequence') continue
      const names = namesOfChange(catalog, { kind: 'table', relation })!
      const table = tableIn(names[0])!
      tables.set(table, { table, names, rows: 0 })
    }
  }
  return [...tables.values()]
}

/**
 * The tables that may have joined the publication. That waits for no writer, and what an open transaction had
 * written before is never sent.
 */
export function mayHaveJoined(before: Catalog, after: Catalog): number[] {
  return [...after.relations.values()]
    .filter(({ oid, isPublished, version }) => isPublished && version !== before.relations.get(oid)?.version)
    .map(({ oid }) => oid)
}
