// The least cache that the analyser can drive: no engine, and a slot that is read only by `sync()`.
import { analyse, loadParser } from '../../../src/postgres/analyser/analyse.js'
import { namesOfChange } from '../../../src/postgres/analyser/changes.js'
import { readCatalog } from '../../../src/postgres/catalog/catalog.js'
import type { Analysis, StatementResult, TableChange } from '../../../src/postgres/contracts.js'
import { Decoder } from '../../../src/postgres/stream/pgoutput.js'
import { connect, type Load, type Subject } from './differential.js'

export async function openSlot(url: string) {
  const client = await connect(url)
  const query = async (text: string, values?: unknown[]) => (await client.query(text, values)).rows
  const [{ slot }] = await query(
    `SELECT slot_name AS slot FROM pg_create_logical_replication_slot('s' || pg_backend_pid(), 'pgoutput', true)`,
  )
  const decoder = new Decoder()
  return {
    catalog: await readCatalog(query, 'glasscache'),
    async changes(): Promise<TableChange[]> {
      const options = `'proto_version', '1', 'publication_names', 'glasscache'`
      const rows = await query(
        `SELECT data FROM pg_logical_slot_get_binary_changes($1, NULL, NULL, ${options})`,
        [slot],
      )
      return rows
        .map(({ data }) => decoder.decode(data))
        .flatMap((each) => (each.kind === 'changes' ? each.changes : []))
    },
    close: () => client.end(),
  }
}

/** @param coarsen Applied to what each entry depends on. */
export async function openStandIn(
  url: string,
  load: Load,
  coarsen = (name: string) => name,
): Promise<Subject> {
  const [parser, { catalog, changes, close }] = await Promise.all([loadParser(), openSlot(url)])
  const analyses = new Map<string, Analysis>()
  const entries = new Map<string, { result: StatementResult; names: string[]; loadedAt: number }>()
  const endedAt = new Map<string, number>()
  let now = 0
  return {
    async read(sql, values) {
      const key = JSON.stringify([sql, values])
      const entry = entries.get(key)
      if (entry?.names.every((name) => (endedAt.get(name) ?? 0) <= entry.loadedAt)) return entry.result

      const result = await load(sql, values)
      if (!analyses.has(sql)) analyses.set(sql, analyse(parser, catalog, sql))
      const analysis = analyses.get(sql)!
      const names = analysis.unwatched ?? analysis.names(values, analysis.wantsResult ? result : undefined)
      if (!Array.isArray(names)) throw new Error(`It is unwatched. ${names.explanation}`)
      entries.set(key, { result, names: names.map(coarsen), loadedAt: now })
      return result
    },
    async sync() {
      now++
      for (const change of await changes())
        for (const name of namesOfChange(catalog, change)!) endedAt.set(name, now)
    },
    close,
  }
}
