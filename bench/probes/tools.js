import { once } from 'node:events'
import { shapes } from '../shapes.js'

const TURNS = 11

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/** Opens a contender over a backend that answers at once, and counts the real calls. */
export async function openCache(name, { shape = 'number', answer = () => 1, ...settings }) {
  const { open } = await import(`../contenders/${name}.js`)
  const { keyOf, argsOf } = shapes[shape]
  const backend = { loads: 0 }
  const load = (key) => (backend.loads++, answer(key))
  return { ...(await open({ load, keyOf, arity: argsOf(0).length, ...settings })), backend }
}

/** Lets the other processes of a comparison run, if there are any. See turns.js. */
async function endTurn() {
  if (!process.send) return
  process.send('done')
  await once(process, 'message')
}

/** Nanoseconds for one operation: the median of the turns that follow a warm-up, each the median of its batches. */
export async function timeBatches(
  runBatch,
  operations,
  { warmUp = 250, measure = 400, clock = () => performance.now() } = {},
) {
  const batchesFor = async (duration, fewest) => {
    const times = []
    for (const end = performance.now() + duration; performance.now() < end || times.length < fewest;) {
      const started = clock()
      await runBatch()
      times.push(((clock() - started) * 1e6) / operations)
    }
    return median(times)
  }
  await batchesFor(warmUp, 3)
  const times = []
  for (let turn = 0; turn < TURNS; turn++) {
    await endTurn()
    times.push(await batchesFor(measure / TURNS, 1))
  }
  return median(times)
}

/** The numbers below `count`, shuffled the same way for every contender. */
export function shuffled(count) {
  const order = Array.from({ length: count }, (_, i) => i)
  for (let i = count - 1, state = 1; i > 0; i--) {
    state = (state * 48271) % 2147483647
    const j = state % (i + 1)
    ;[order[i], order[j]] = [order[j], order[i]]
  }
  return order
}

export function expectLoads({ backend }, expected) {
  if (backend.loads !== expected) throw new Error(`expected ${expected} real calls, saw ${backend.loads}`)
}

/** Heap and array buffers in use, after a full collection. */
export async function bytesInUse() {
  for (let i = 0; i < 3; i++) {
    await new Promise(setImmediate)
    globalThis.gc()
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

export async function readTrace(file) {
  const { tsImport } = await import('tsx/esm/api')
  return (await tsImport('../../examples/demo/trace-file.ts', import.meta.url)).readTrace(file)
}

/** The longest turn of the event loop from `work` until `isDone`, in ms. */
export async function longestTurn(work, isDone) {
  let [longest, last] = [0, performance.now()]
  const working = work()
  do {
    await new Promise(setImmediate)
    longest = Math.max(longest, performance.now() - last)
    last = performance.now()
  } while (!isDone())
  await working
  return longest
}
