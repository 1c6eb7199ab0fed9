import { cacheBatch } from '../../dist/index.js'
import { row, TTL } from '../shapes.js'
import { longestTurn } from './tools.js'

const KEYS = 100_000

/** Milliseconds for a batch of cold keys: its longest turn of the event loop, and all of it. */
export default async function largeBatch() {
  let loads = 0
  const loadMany = async (ids) => (loads++, new Map(ids.map((id) => [id, row(id)])))
  const { many } = cacheBatch(loadMany, { ttl: TTL, localMax: KEYS })
  const keys = Array.from({ length: KEYS }, (_, i) => i)
  let answers
  const started = performance.now()
  const turn = await longestTurn(
    () => many(keys).then((all) => (answers = all)),
    () => answers,
  )
  if (loads !== 1 || answers.length !== KEYS) throw new Error('expected one real call for all keys')
  return { turn, total: performance.now() - started }
}
