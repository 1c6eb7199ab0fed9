// A slot that is read only when asked.
import { readCatalog } from '../../../src/postgres/catalog/catalog.js'
import type { TableChange } from '../../../src/postgres/contracts.js'
import { Decoder } from '../../../src/postgres/stream/pgoutput.js'
import { connect } from '../differential/differential.js'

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
