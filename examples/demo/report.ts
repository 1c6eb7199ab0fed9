import type { Counters } from 'glasscache'
import { bold, columns, count, countOrDot, dim, green, heading, percent, print, red } from './print.js'
import type { Metrics } from './sdk.js'

const MEANINGS: Record<keyof Counters, string> = {
  local: 'answered from memory',
  remote: 'answered by the remote tier',
  wait: "shared another caller's load",
  miss: 'led a load',
  fallback: 'misses saved by the last good value',
  failed: 'misses that ended in an error',
  failedWait: 'shared a load that failed',
  fallbackFirst: 'got the last good value ahead of a reload',
  update: 'loads, foreground and background',
  background: 'background reloads',
  failedBackground: 'background reloads that failed',
  expired: 'entries that ran out of time',
  fallbackExpired: 'last good values that ran out of time',
}

/** Prints the 13 counters as the SDK exported them, and checks them against the channel's. */
export function printCounters(metrics: Metrics, methods: string[], total: Counters): void {
  const names = Object.keys(MEANINGS) as (keyof Counters)[]
  const exported = (name: string, where = {}) => metrics('events', { 'cache.event': name, ...where })
  const widths = [-17, ...methods.map((method) => method.length), 9]

  heading('Stats', 'from the exported glasscache.events')
  print(bold(columns(widths, ['', ...methods, 'total'])))
  for (const name of names) {
    const values = [...methods.map((method) => exported(name, { 'cache.method': method })), exported(name)]
    print(columns(widths, [name, ...values.map(countOrDot), dim(MEANINGS[name])]))
  }
  print()
  const differing = names.filter((name) => exported(name) !== total[name])
  if (differing.length === 0) return print(`${green('✓')} All ${names.length} equal channel.stats().total.`)
  print(red(`✗ These differ from channel.stats().total: ${differing.join(', ')}.`))
  process.exitCode = 1
}

export function printSavings(metrics: Metrics, shopRequests: number, outageRequests?: number): void {
  const [calls, loads] = [metrics('calls'), metrics('load.duration')]
  heading('Backend calls saved')
  print(bold(green(`${count(calls - loads)} of ${count(calls)} (${percent(calls - loads, calls)})`)))
  print(`The cache made ${count(loads)} loads, and the shop counted ${count(shopRequests)} requests.`)
  if (outageRequests !== undefined) {
    const shed = count(metrics('shed', { 'cache.reason': 'backoff' }))
    print(
      `In the outage, backoff kept ${shed} calls from the shop, which got ${count(outageRequests)} requests.`,
    )
  }
  print(`Hits spared their callers ${metrics('time_saved').toFixed(1)} s of waiting in all.`)
}
