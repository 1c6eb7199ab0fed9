import { interleaved, once, OURS, ratio, table, target, whole } from '../measure.js'
import { tracesIn } from './eviction.js'

export async function advice({ rounds, traces }) {
  const rows = []
  const gaps = []
  for (const { name, file, sizes, requests } of tracesIn(traces)) {
    for (const size of [...sizes, 10_000]) {
      const gap = await once('advice', { file, requests, size, ttl: 60_000 })
      gaps.push(gap.sizes, gap.ttls)
      rows.push([name, whole(size), gap.sizes.toFixed(1), gap.ttls.toFixed(1)])
    }
  }
  const variants = { off: { cache: OURS }, on: { cache: OURS, options: { advise: true } } }
  const { off, on } = await interleaved('hit', variants, rounds)
  const bytes = await once('advice-memory', {})
  return {
    text: table(['Worst error of `advise`, points', '`localMax`', 'over sizes', 'over ttls'], rows),
    targets: [
      ...(traces
        ? [target('Worst error of `advise`', Math.max(...gaps), 3, { unit: ' points', digits: 1 })]
        : []),
      target('Local hit with `advise` against one without', ratio(on, off), 1.5),
      target('Memory of `advise`', bytes / 1e6, 2, { unit: ' MB', digits: 1 }),
    ],
  }
}
