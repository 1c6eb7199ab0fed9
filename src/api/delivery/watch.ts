// The one way from a write's result to its invalidation. A native promise is simply followed. Anything else may be
// lazy, so the caller gets that very object, or a view of it, which notices how it is run.
import { isSubject, deliveryOf, type Delivery } from '../../values/unfinished.js'
import { watchIteration } from './iterators.js'
import { listenToSubject, watchObservable } from './observables.js'
import { isBarePromise, PendingQuery } from './queries.js'
import { watchStream, watchWebStream } from './streams.js'
import type { Confirmation, Write } from './write.js'

/** What the caller of a write gets for its result. */
export function watched(result: unknown, write: Write): unknown {
  return arrived(result, write).standIn
}

function arrived(result: unknown, write: Write): { standIn: unknown; confirmed?: Confirmation } {
  const delivery = deliveryOf(result)
  if (!delivery) return { standIn: result, confirmed: write.gave(result) }
  if (isBarePromise(result)) return { standIn: follow(result, write) }
  if (delivery === 'query')
    return { standIn: new PendingQuery(write, follow, watched).watch(result as object) }
  // The method may have done some of its work, or all, before it returned.
  const isOwnResult = delivery === 'stream' || delivery === 'webStream' || delivery === 'source'
  const confirmed = isOwnResult ? write.gave(result) : write.gave()
  return { standIn: watchUnfinished(result as object, delivery, write), confirmed }
}

function watchUnfinished(result: object, delivery: Delivery, write: Write): object {
  if (delivery === 'stream') return watchStream(result, write)
  if (delivery === 'webStream') return watchWebStream(result, write)
  if (isSubject(result)) listenToSubject(result, write)
  else write.awaitUse()
  if (delivery === 'observable') return watchObservable(result, write)
  return watchIteration(result, write, delivery !== 'source', watched)
}

/** Settles as `work` does, once the write's tags are invalidated. */
function follow(work: PromiseLike<unknown>, write: Write): Promise<unknown> {
  return new Promise((resolve, reject) => void work.then(resolve, reject)).then(
    async (value) => {
      const { standIn, confirmed } = arrived(value, write)
      await confirmed
      return standIn
    },
    async (error: unknown) => {
      await write.ended()
      throw error
    },
  )
}
