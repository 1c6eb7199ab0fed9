// What the cache allows for in `@keyv/dynamo`.
import { hasMethods } from '../../options/rules.js'
import { chunks } from '../../runtime/collector.js'
import { viewOf } from './views.js'

const MOST_KEYS_IN_BATCH = 100

interface Item {
  id: string
  value?: unknown
}

interface DynamoAdapter {
  opts: { tableName: string }
  tableReady?: Promise<unknown>
  client: {
    get(input: object): Promise<{ Item?: Item }>
    batchGet(input: object): Promise<{
      Responses?: Record<string, Item[]>
      UnprocessedKeys?: Record<string, { Keys: Item[] }>
    }>
  }
}

export function isDynamo(adapter: object): adapter is DynamoAdapter {
  const { opts, client } = adapter as Partial<DynamoAdapter>
  return typeof opts?.tableName === 'string' && hasMethods(client, 'get', 'batchGet')
}

/**
 * The adapter's own `getMany` is refused for over 100 keys or for one key twice, and gives the keys that DynamoDB
 * left unprocessed as misses. Its reads may also trail a delete, which would bring an invalidated entry back.
 */
export function dynamoView<Adapter extends DynamoAdapter>(adapter: Adapter): Adapter {
  async function get(id: string): Promise<unknown> {
    await adapter.tableReady
    const input = { TableName: adapter.opts.tableName, Key: { id }, ConsistentRead: true }
    return (await adapter.client.get(input)).Item?.value
  }

  async function readInto(values: Map<string, unknown>, ids: string[]): Promise<void> {
    const table = adapter.opts.tableName
    const { Responses, UnprocessedKeys } = await adapter.client.batchGet({
      RequestItems: { [table]: { Keys: ids.map((id) => ({ id })), ConsistentRead: true } },
    })
    for (const { id, value } of Responses?.[table] ?? []) values.set(id, value)
    // A single read is never left unprocessed, and the SDK paces it if the table is throttled.
    const left = UnprocessedKeys?.[table]?.Keys ?? []
    await Promise.all(left.map(async ({ id }) => values.set(id, await get(id))))
  }

  async function getMany(keys: string[]): Promise<unknown[]> {
    await adapter.tableReady
    const values = new Map<string, unknown>()
    await Promise.all(chunks([...new Set(keys)], MOST_KEYS_IN_BATCH).map((ids) => readInto(values, ids)))
    return keys.map((key) => values.get(key))
  }

  return viewOf(adapter, { get, getMany })
}
