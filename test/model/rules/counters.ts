// A cache's counters agree with the calls that were made, and with the real calls that the backend saw.
import { sameKey, type History } from '../history.js'

const OUTCOMES = ['local', 'remote', 'wait', 'failed', 'failedWait', 'fallback', 'fallbackFirst']

export function checkCounters(history: History, cache) {
  const { total, current, methods } = cache.front.channel.stats()
  const expect = (holds: boolean, what: string) =>
    holds || history.fail(`counters of ${cache.name}: ${what} in ${JSON.stringify(methods)}`)

  const all = Object.values<any>(methods)
  for (const name in total) {
    const sum = all.reduce((sum, counts) => sum + counts[name], 0)
    expect(total[name] === sum && current[name] === sum, `${name} is not the sum over the methods`)
  }
  const calls = history.calls.filter((call) => call.cache === cache && !call.isUncounted)
  const loads = history.loads.filter((load) => load.cache === cache)
  const { events } = cache
  const twins = cache.isBatched ? loads.reduce((sum, load) => sum + mostTwins(history, load), 0) : 0
  expect(total.update === loads.length, `update is not ${loads.length}`)
  expect(events.length === calls.length, `${calls.length} calls had ${events.length} outcomes`)
  expect(
    calls.every(({ method }) => cache.front.nameOf(method) in methods),
    'a method is missing',
  )

  for (const [method, counts] of Object.entries<any>(methods)) {
    const ended = (outcome) => events.filter((it) => it.method === method && it.outcome === outcome).length
    for (const name of OUTCOMES)
      expect(counts[name] === ended(name), `${method}'s ${name} is not ${ended(name)}`)

    // A leader may abort, be turned away or be given the fallback while its real call is queued, which is then never made.
    const led = ended('miss') + ended('fallback') + ended('failed')
    expect(
      counts.miss >= led && counts.miss <= led + ended('aborted'),
      `${method}'s miss does not match ${led} leaders`,
    )
    // A `get` that finds nothing is a miss with no real call.
    const lookUps = calls.filter(({ kind, outcome }) => kind === 'lookUp' && (outcome ?? 'miss') === 'miss')
    const unmade = counts.miss + counts.background - counts.update
    const least = lookUps.filter(({ outcome }) => outcome).length
    const most =
      lookUps.length +
      twins +
      cache.shed +
      ended('aborted') +
      (cache.options.softTimeout ? ended('fallback') : 0)
    expect(unmade >= least && unmade <= most, `${method}'s update is not miss + background`)
    expect(counts.failedBackground <= counts.background, `${method} has more failed reloads than reloads`)
  }
}

/** A key that is invalidated or refreshed while its batch gathers may gain a second leader, but is loaded once. */
function mostTwins({ detachments }: History, load) {
  const isMeanwhile = (it) => it.last > load.quiet && (it.cut ?? it.last) < load.began
  return detachments.filter((it) => it.cache === load.cache && sameKey(it, load) && isMeanwhile(it)).length
}
