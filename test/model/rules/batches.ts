// What one real call may hold, and how many may run.
import type { History } from '../history.js'

/** Judges a real call as it begins, by the loads of its keys. */
export function checkBatch(history: History, cache, loads: any[]) {
  const { concurrency, maxBatchSize = Infinity } = cache.options
  if (countRealCalls(history.running(cache)) >= concurrency)
    history.fail(`more than ${concurrency} real calls at once`)
  if (loads.length === 0 || loads.length > maxBatchSize) history.fail(`a batch of ${loads.length} keys`)
  const ids = loads.filter(({ owner }) => !owner).map(({ id }) => id)
  if (new Set(ids).size < ids.length) history.fail(`a batch holds a key twice: ${ids}`)
  if (cache.front.kind === 'batch' && isSplit(history, cache, loads))
    history.fail('the keys of one tick made two batches')
}

export function countRealCalls(loads: any[]) {
  return new Set(loads.map(({ realCall }) => realCall)).size
}

/** Whether an earlier real call had room for these keys, with all of them wanted in a tick that began in quiet. */
function isSplit(history: History, cache, loads: any[]) {
  const { refreshAfter, bgUpdate, fallbackFirst, maxBatchSize = Infinity } = cache.options
  const { calm, quiet, trouble } = history
  // Background reloads make batches of their own.
  if (refreshAfter !== undefined || bgUpdate || fallbackFirst || quiet !== calm || trouble > 0) return false
  // A key that another process loads, or that was invalidated, is wanted anew later.
  const isCrossed = history.calls.some((it) => it.began > calm && it.cache !== cache)
  if (isCrossed || history.detachments.some(({ last }) => last > calm)) return false
  const earlier = history.loads.filter((it) => it.cache === cache && it.began > calm)
  return (
    countRealCalls(earlier) >= Math.ceil((earlier.length + loads.length) / maxBatchSize) && earlier.length > 0
  )
}
