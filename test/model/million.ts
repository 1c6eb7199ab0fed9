// Usage: million.ts [count] [--seed first] [--jobs workers] [--model name] [--path path]. See CONTRIBUTING.md.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { BATCH } from './model.js'
import { bundleJob, Worker } from './worker.js'

const REPORT_EVERY = 10_000
/** A seed's model follows from the seed alone, so a run that is resumed plays what the whole would have. */
const TURNS = ['groups', 'groups', 'mishaps', 'mishaps', ...Array<string>(16).fill('caches')]

const text = { type: 'string' } as const
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seed: text, jobs: text, model: text, path: text },
})
const count = Number(positionals[0] ?? 1_000_000)
const firstSeed = Number(values.seed ?? Math.floor(Math.random() * 2 ** 30))
const jobs = Number(values.jobs ?? 1)
const modelOf = (seed: number) => values.model ?? TURNS.at(seed % TURNS.length)!

const failedSeeds = new Set<number>()
const workers: Worker[] = []
const directory = mkdtempSync(join(tmpdir(), 'glasscache-model-'))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
process.on('exit', () => {
  for (const worker of workers) worker.stop()
  rmSync(directory, { recursive: true })
})

try {
  if (!Number.isSafeInteger(count) || count < 1) throw new Error('The count must be a whole number above 0.')
  if (!Number.isSafeInteger(jobs) || jobs < 1) throw new Error('--jobs must be a whole number above 0.')
  if (!Number.isSafeInteger(firstSeed)) throw new Error('--seed must be a whole number.')
  if (values.path && !values.seed) throw new Error('--path needs the --seed that it belongs to.')
  if (!TURNS.includes(modelOf(firstSeed)))
    throw new Error(`--model must be one of ${[...new Set(TURNS)].join(', ')}.`)

  const bundle = bundleJob(directory)
  while (workers.length < jobs) workers.push(new Worker(bundle, failed))
  await (values.path ? replay() : playAll())
} catch (error) {
  console.error((error as Error).message)
  process.exitCode = 1
} finally {
  for (const worker of workers) worker.stop()
}

function failed(seed: number, report: string) {
  failedSeeds.add(seed)
  console.log(report)
  process.exitCode = 1
}

async function replay() {
  await workers[0].play(modelOf(firstSeed), { seed: firstSeed, path: values.path })
  if (failedSeeds.size === 0) console.log('That schedule passes.')
}

/** Each worker takes the next seed when it is free, so the schedules do not depend on the number of workers. */
async function playAll() {
  const seeds = Math.ceil(count / BATCH)
  const range = `seeds ${firstSeed} to ${firstSeed + seeds - 1}`
  console.log(`Playing ${count} schedules, ${BATCH} to a seed: ${range}, on Node ${process.version}.`)
  const started = Date.now()
  const unfinished = new Set<number>()
  const totals = new Map<string, { played: number; cpu: number }>()
  let handedOut = 0
  let done = 0

  function report() {
    const rates = [...totals].map(
      ([model, { played, cpu }]) => `${played} of ${model} (${(cpu / played).toFixed(1)} ms of CPU each)`,
    )
    console.log(`${Math.round((Date.now() - started) / 1000)} s: ${rates.join(', ')}.`)
    const next = Math.min(handedOut, ...unfinished)
    if (next < seeds) console.log(`  To resume: ${count - next * BATCH} --seed ${firstSeed + next}`)
  }

  async function keepBusy(worker: Worker) {
    while (handedOut < seeds) {
      const nth = handedOut++
      const task = { seed: firstSeed + nth, count: Math.min(BATCH, count - nth * BATCH) }
      const model = modelOf(task.seed)
      unfinished.add(nth)
      const cpu = await worker.play(model, task)
      unfinished.delete(nth)
      const total = totals.get(model) ?? { played: 0, cpu: 0 }
      if (cpu !== undefined) totals.set(model, { played: total.played + task.count, cpu: total.cpu + cpu })
      done += task.count
      if (done % REPORT_EVERY < task.count || done === count) report()
    }
  }

  await Promise.all(workers.map(keepBusy))
  console.log(
    failedSeeds.size > 0
      ? `Of ${range}, these failed: ${[...failedSeeds].join(', ')}.`
      : `All of ${range} passed.`,
  )
}
