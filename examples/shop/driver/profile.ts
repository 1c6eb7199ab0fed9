import { writeFileSync } from 'node:fs'
import type { Profiler } from 'node:inspector'
import type { ShopProcess } from './shop-process.js'
import { sum } from './meter.js'
import { printTable } from './table.js'

const SHOWN = 20

/** Writes V8's CPU profile of a process during `work`, and prints where most of its samples fell. */
export async function profiled<Result>(service: ShopProcess, file: string, work: () => Promise<Result>) {
  await service.ask('startProfile')
  const result = await work()
  const profile = await service.ask<Profiler.Profile>('stopProfile')
  writeFileSync(file, JSON.stringify(profile))

  const busy = profile.nodes.filter(({ callFrame }) => callFrame.functionName !== '(idle)')
  const total = sum(busy.map(({ hitCount = 0 }) => hitCount))
  function printBy(title: string, nameOf: (frame: Profiler.ProfileNode['callFrame']) => string) {
    const samples = new Map<string, number>()
    for (const { callFrame, hitCount = 0 } of busy)
      samples.set(nameOf(callFrame), hitCount + (samples.get(nameOf(callFrame)) ?? 0))
    const rows = [...samples]
      .sort(([, a], [, b]) => b - a)
      .slice(0, SHOWN)
      .map(([name, count]) => ({ [title]: name, '% of busy time': ((count * 100) / total).toFixed(1) }))
    printTable(`Own time in ${file}`, rows)
  }
  const short = (url: string) => url.replace(/^.*node_modules\/|^.*\/shop\//, '')
  printBy(
    'Package',
    ({ url, functionName }) => /^node:|^(@[^/]+\/)?[^/]+/.exec(short(url))?.[0] ?? functionName,
  )
  printBy('Function', ({ url, functionName, lineNumber }) =>
    `${functionName} ${url && `${short(url)}:${lineNumber + 1}`}`.trim(),
  )
  return result
}
