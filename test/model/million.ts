// Usage: million.ts [count] [--seed first] [--jobs processes] [--path path]. See CONTRIBUTING.md.
import { fork, type ChildProcess } from 'node:child_process'
import { parseArgs } from 'node:util'
import { BATCH, check } from './check.js'

const REPORT_EVERY = 10_000
/** A schedule leaves only garbage, which is cheapest to collect seldom, and not on another job's core. */
const NODE_FLAGS = ['--min-semi-space-size=32', '--max-semi-space-size=32', '--single-threaded-gc']

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seed: { type: 'string' }, jobs: { type: 'string' }, path: { type: 'string' } },
})
const count = Number(positionals[0] ?? 1_000_000)
const firstSeed = Number(values.seed ?? Math.floor(Math.random() * 2 ** 30))
const jobs = Number(values.jobs ?? 1)

try {
  if (!Number.isSafeInteger(count) || count < 1) throw new Error('The count must be a whole number above 0.')
  if (!Number.isSafeInteger(jobs) || jobs < 1) throw new Error('--jobs must be a whole number above 0.')
  if (!Number.isSafeInteger(firstSeed)) throw new Error('--seed must be a whole number.')
  if (values.path && !values.seed) throw new Error('--path needs the --seed that it belongs to.')
  if (values.path) {
    await check(firstSeed, { path: values.path })
    console.log('That schedule passes.')
  } else {
    await playAll()
  }
} catch (error) {
  console.error((error as Error).message)
  process.exitCode = 1
}

/** Each job takes the next seed when it is free, so the schedules do not depend on the number of jobs. */
async function playAll() {
  console.log(`Playing ${count} schedules, ${BATCH} to a seed, from seed ${firstSeed}.`)
  const started = Date.now()
  const seeds = Math.ceil(count / BATCH)
  const unfinished = new Set<number>()
  let handedOut = 0
  let done = 0

  async function keepBusy(job: ChildProcess) {
    await answerOf(job)
    while (handedOut < seeds) {
      const nth = handedOut++
      const batch = Math.min(BATCH, count - nth * BATCH)
      unfinished.add(nth)
      job.send({ seed: firstSeed + nth, count: batch })
      await answerOf(job)
      unfinished.delete(nth)
      done += batch
      if (done % REPORT_EVERY < batch || done === count)
        console.log(`${done} passed in ${Math.round((Date.now() - started) / 1000)} s`)
    }
  }

  const execArgv = [...process.execArgv, ...NODE_FLAGS]
  const children = Array.from({ length: Math.min(jobs, seeds) }, () =>
    fork(new URL('job.ts', import.meta.url), { execArgv }),
  )
  try {
    await Promise.all(children.map(keepBusy))
  } catch (error) {
    const passed = Math.min(handedOut, ...unfinished)
    console.log(`The ${passed * BATCH} schedules before seed ${firstSeed + passed} passed.`)
    throw error
  } finally {
    for (const child of children) child.kill()
  }
}

/** Rejects if a schedule has failed, or the job has died. */
function answerOf(job: ChildProcess) {
  return new Promise<void>((resolve, reject) => {
    const died = (code, signal) => reject(new Error(`A job ended with ${signal ?? `code ${code}`}.`))
    job.once('exit', died).once('message', ({ failure }: any) => {
      job.off('exit', died)
      if (failure) reject(new Error(failure))
      else resolve()
    })
  })
}
