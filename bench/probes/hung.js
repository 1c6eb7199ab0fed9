import sinon from 'sinon'
import { TimeoutError } from '../../dist/index.js'
import { bytesInUse, openCache } from './tools.js'

/** Every `STEP` ms of a fake clock, `CALLS_PER_STEP` new keys are asked for. */
const STEP = 100
const CALLS_PER_STEP = 100

/** Asks a backend that never answers for new keys, and reports the peaks before each mark, a count of calls. */
export default async function hung({ timeout, marks, keepsCalls }) {
  const clock = sinon.useFakeTimers({
    now: Date.now(),
    toFake: ['Date', 'performance', 'setTimeout', 'clearTimeout'],
  })
  const kept = []
  const hang = () => new Promise((resolve) => keepsCalls && kept.push(resolve))
  const { get } = await openCache('glasscache', { answer: hang, options: { timeout } })
  let [calls, answered, longestWait] = [0, 0, 0]
  function call() {
    const started = clock.now
    get(calls++).catch((error) => {
      if (!(error instanceof TimeoutError)) throw error
      answered++
      longestWait = Math.max(longestWait, clock.now - started)
    })
  }

  // The line fills and empties with each timeout, so one reading could fall anywhere between the two.
  const watched = ((2 * timeout) / STEP) * CALLS_PER_STEP
  const peaks = []
  for (const mark of marks) {
    const peak = { bytes: 0, waiting: 0 }
    while (calls < mark) {
      for (let i = 0; i < CALLS_PER_STEP; i++) call()
      if (calls > mark - watched) {
        peak.bytes = Math.max(peak.bytes, await bytesInUse())
        peak.waiting = Math.max(peak.waiting, calls - answered)
      }
      await clock.tickAsync(STEP)
    }
    peaks.push({ ...peak, longestWait })
  }
  await clock.tickAsync(3 * timeout)
  return { peaks, unanswered: calls - answered }
}
