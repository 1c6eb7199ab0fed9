// Sees each statement that goes through `pg`. One inside a load is recorded for that load. Of any other it only asks
// whether it writes, so that this process reads its own writes.
import { LRUCache } from 'lru-cache'
import type { Statements } from '../../engine/groups/statements.js'
import { analyse } from '../analyser/analyse.js'
import type { Parser } from '../analyser/parser.js'
import { mayWriteQuickly } from '../analyser/quick.js'
import type { Catalog } from '../catalog/types.js'
import type { Analysis } from '../contracts.js'
import { fixValues, lastQueryOf, textOf, type PgClient, type PgQuery } from './clients.js'
import { AppConnection } from './connection.js'
import { hookInto, type HookedModule, type QueryHook } from './hooks.js'
import { partPrismaCalls } from './prisma.js'
import { RecordedStatement, type Whereabouts } from './statement.js'

/** Some ORMs write each value into the text, so there is no end of texts. */
const MOST_CHARACTERS = 4_000_000
const CHARACTERS_PER_ANALYSIS = 1000

/** One statement whose command tag says all. */
const TOLD_BY_TAG =
  /^\s*(?:insert|update|delete|merge|begin|start|commit|end|rollback|savepoint|release|set|show)\b[^;]*;?\s*$/i

const BEGINS_WRITE = /^\s*(?:insert|update|delete|merge|with|begin|start)\b/i

/** What Knex and Sequelize ask of a new connection, in the context of whichever call opened it. */
const HOUSEKEEPING = [
  /^(?:select version\(\)|SHOW SERVER_VERSION|set search_path to "[^;]*);?$/,
  /^(?:SET (?:standard_conforming_strings|client_min_messages|TIME ZONE)\b[^;]*;)+$/,
  /^WITH ranges AS \( {2}SELECT pg_range\.rngtypid, [^;]*;$/,
]

export interface RecordedModule extends HookedModule {
  utils?: { prepareValue?(value: unknown): unknown }
}

export interface RecorderHost extends Whereabouts {
  readonly catalog: Catalog | undefined
  readonly parser: Parser | undefined
  /** Those that this is called from, one in each group. */
  loads(): Statements[] | undefined
  committed(withCatalog: boolean): void
}

export class Recorder implements QueryHook {
  private readonly connections = new WeakMap<PgClient, AppConnection>()
  private readonly attached = new Set<WeakRef<AppConnection>>()
  private readonly collected = new FinalizationRegistry<WeakRef<AppConnection>>((gone) =>
    this.attached.delete(gone),
  )
  private readonly analyses = new LRUCache<string, Analysis>({
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (_, text) => text.length + CHARACTERS_PER_ANALYSIS,
  })
  private analysedUnder: Catalog | undefined = undefined
  private readonly unhook: (() => void)[]
  private readonly prepare: (value: unknown) => unknown

  constructor(
    pg: RecordedModule,
    private readonly host: RecorderHost,
  ) {
    this.prepare = pg.utils?.prepareValue ?? plainly
    this.unhook = [hookInto(pg, this), partPrismaCalls(() => host.loads())]
  }

  beforeQuery(
    client: PgClient,
    args: unknown[],
    send: (config: object) => unknown,
  ): (() => void) | undefined {
    const [given] = args
    const loads = this.host.loads()
    const text = textOf(client, given)
    if (!client.connection || text === undefined) {
      for (const load of loads ?? []) load.keepPrivate(UNSEEN)
      if (!client.connection) return undefined
    }
    const connection = this.connectionOf(client)
    if (text === undefined) return void connection.announce('catalog', '')
    if (!loads || HOUSEKEEPING.some((form) => form.test(text))) {
      this.announce(connection, text)
      if (loads || connection.wasAsked || !BEGINS_WRITE.test(text)) return undefined
      // A commit on a new primary would never come back through the old one's stream.
      connection.askIdentity(send)
      return () => void fixValues(lastQueryOf(client))
    }

    const analysis = this.analysisOf(text)
    if (!analysis || analysis.mayWrite) this.announce(connection, text)
    connection.askIdentity(send)
    const statement = new RecordedStatement(loads, text, analysis, connection, this.host)
    const before = lastQueryOf(client)
    const hasCallback = typeof args.at(-1) === 'function' || (Object(given) as PgQuery).callback !== undefined
    return () => {
      const query = lastQueryOf(client)
      if (query && query !== before) statement.attach(query, this.prepare, query === given || hasCallback)
    }
  }

  close(): void {
    for (const unhook of this.unhook) unhook()
    for (const connection of this.attached) connection.deref()?.detach()
  }

  private announce(connection: AppConnection, text: string): void {
    const { catalog } = this.host
    if (TOLD_BY_TAG.test(text) || (catalog && !mayWriteQuickly(catalog, text))) return
    const analysis = this.analysisOf(text)
    if (analysis && !analysis.mayWrite) return
    connection.announce(analysis?.writes && !analysis.isDdl ? 'rows' : 'catalog', text)
  }

  private analysisOf(text: string): Analysis | undefined {
    const { catalog, parser } = this.host
    if (!catalog || !parser) return undefined
    if (catalog !== this.analysedUnder) this.analyses.clear()
    this.analysedUnder = catalog
    let analysis = this.analyses.get(text)
    if (!analysis) this.analyses.set(text, (analysis = analyse(parser, catalog, text)))
    return analysis
  }

  private connectionOf(client: PgClient): AppConnection {
    let connection = this.connections.get(client)
    if (connection) return connection
    connection = new AppConnection(client, ({ identity }, change) => {
      if (!identity || this.host.judge(identity) !== 'elsewhere') this.host.committed(change === 'catalog')
    })
    const reference = new WeakRef(connection)
    this.connections.set(client, connection)
    this.attached.add(reference)
    this.collected.register(connection, reference)
    return connection
  }
}

const UNSEEN = {
  reason: 'unknown',
  explanation:
    "It ran a statement whose text cannot be seen. Give `client.query` the text, and do not use pg's native client.",
}

/** For a version of pg that does not show how it writes a value. Any but a primitive stands for no key. */
function plainly(value: unknown): unknown {
  if (value === null || value === undefined) return null
  if (typeof value !== 'object') return String(value)
  return Array.isArray(value)
    ? `{${value.map((each) => JSON.stringify(plainly(each)) ?? 'NULL').join()}}`
    : Buffer.alloc(0)
}
