// Each step of an iterator invalidates: its consumer may read between two steps, or never ask for the next.
import { isThenable } from '../../runtime/callbacks.js'
import { isObject } from '../../values/kinds.js'
import { deliveryOf } from '../../values/unfinished.js'
import { viewOf } from './view.js'
import { withoutResult, type Confirmation, type Watch, type Write } from './write.js'

const STEPS: unknown[] = ['next', 'return', 'throw']
const NATIVE = /\[native code\]\s*\}\s*$/

/** @param hasResults Whether its values are for `invalidatesResult`. */
export function watchIteration(source: object, write: Write, hasResults: boolean, watched: Watch): object {
  const tell = (...values: unknown[]): Confirmation => (hasResults ? write.gave(...values) : write.gave())

  function stepped(name: unknown, step: unknown): Confirmation {
    const { done, value } = Object(step) as { done?: boolean; value?: unknown }
    if (!done) return isObject(step) && 'value' in step ? tell(value) : write.gave()
    // What `return` is given comes back from it, and is no result.
    if (name === 'next' && value !== undefined) void tell(value)
    return name === 'next' ? write.completed() : write.ended()
  }

  function takeStep(name: unknown, call: () => unknown): unknown {
    write.started()
    let step: unknown
    try {
      step = call()
    } catch (error) {
      void write.ended()
      throw error
    }
    if (!isThenable(step)) return (void stepped(name, step), step)
    return Promise.resolve(step).then(
      async (result) => (await stepped(name, result), result),
      async (error: unknown) => {
        await write.ended()
        throw error
      },
    )
  }

  const view = viewOf(source, (name, _, call, member) => {
    if (STEPS.includes(name)) return takeStep(name, call)
    const iterates = name === Symbol.iterator || name === Symbol.asyncIterator
    // The language's own helpers, such as `toArray`, take their steps through the view.
    if (!iterates && 'next' in source && NATIVE.test(String(member))) return call(view)
    const result = call()
    if (result === source) return result
    if (iterates) return watchIteration(result as object, write, hasResults, watched)
    if (!deliveryOf(result)) return result
    // As a cursor's `toArray` or `close`.
    write.started()
    return watched(result, withoutResult(write))
  })
  return view
}
