import type { Engine } from '../engine/engine.js'
import { syncCallback, tagList, type Parsed } from '../options/rules.js'
import { messageOf, warn } from '../runtime/errors.js'
import type { Callable } from './facade.js'
import { invalidatingAfter, isPending, type Outcome } from './pending-write.js'

export const writeRules = {
  invalidates: syncCallback<(...args: unknown[]) => unknown>(),
  invalidatesResult: syncCallback<(result: unknown, args: unknown[]) => unknown>(),
}

export type WriteTags = Parsed<typeof writeRules>

/** A method that is marked as a write. It invalidates once the write is over, however that ended. */
export function writeMethod(
  { invalidations, events, settings }: Engine,
  name: string,
  { invalidates, invalidatesResult }: WriteTags,
  invoke: (args: unknown[]) => unknown,
): Callable {
  if (!settings.enabled && !settings.group) return (...args) => invoke(args)
  const warned = new Set<string>()
  function warnOnce(topic: string, message: string): void {
    if (!warned.has(topic)) warn(`${settings.subject}.${name}: ${message}`)
    warned.add(topic)
  }

  /** `undefined` says that what the write touches is unknown. */
  function tagsOf(option: string, ask: () => unknown): string[] | undefined {
    try {
      return tagList(ask(), `result of ${option}`)
    } catch (error) {
      const what = `a write emptied the whole cache, as its \`${option}\` failed`
      warnOnce(option, `${what}. Have it return an array of strings. ${messageOf(error)}`)
      events.error(error)
      return undefined
    }
  }

  function warnUnseen(): void {
    const what = 'a write returned a query that was not seen to run, so its tags may be invalidated too early'
    warnOnce('unseen', `${what}. Await the query, or make the method async and run the query inside it.`)
  }

  return (...args) => {
    // Read before the write, which may change its arguments.
    const known = invalidates ? tagsOf('invalidates', () => invalidates(...args)) : []
    function invalidate(outcome: Outcome): Promise<boolean> | undefined {
      const asksResult = outcome && invalidatesResult
      const learnt = asksResult
        ? tagsOf('invalidatesResult', () => invalidatesResult(outcome.value, args))
        : []
      if (!known || !learnt) return invalidations.all()
      return known.length + learnt.length > 0 ? invalidations.tags([...known, ...learnt]) : undefined
    }

    let result: unknown
    try {
      result = invoke(args)
    } catch (error) {
      void invalidate(undefined)
      throw error
    }
    if (isPending(result)) return invalidatingAfter(result, { invalidate, warnUnseen })
    void invalidate({ value: result })
    return result
  }
}
