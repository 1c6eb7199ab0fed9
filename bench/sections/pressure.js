import { allRounds, once, table, target, whole } from '../measure.js'
import { KEYS as USUAL_BURST } from '../probes/remote.js'
import { withRedis } from './remote.js'

const MARKS = [100_000, 1_000_000]
const BURSTS = [USUAL_BURST, 10 * USUAL_BURST, 100_000]

export async function pressure({ rounds }) {
  const parts = [await deadBackend(), await hungBackend(), await bursts(rounds)]
  return {
    text: parts.map(({ text }) => text).join('\n\n'),
    targets: parts.flatMap(({ targets = [] }) => targets),
  }
}

async function deadBackend() {
  const results = []
  for (const [label, keys] of Object.entries({ 'one key': 1, '1 000 keys': 1000 })) {
    const share = (backoff) => once('dead', { keys, calls: 6000, backoff })
    results.push({ label, without: await share(undefined), paused: await share(250) })
  }
  const rows = results.map(({ label, without, paused }) => [label, without.toFixed(2), paused.toFixed(2)])
  const worst = Math.max(...results.map(({ paused }) => paused))
  return {
    text: table(['Calls that reach a dead backend, %', 'no `backoff`', '`backoff: 250`'], rows),
    targets: [target('Calls that reach a dead backend with `backoff`', worst, 1, { unit: '%' })],
  }
}

async function hungBackend() {
  const { peaks, unanswered } = await once('hung', { timeout: 1000, marks: MARKS })
  const keeping = await once('hung', { timeout: 1000, marks: MARKS, keepsCalls: true })
  const megabytes = ({ bytes }) => (bytes / 1e6).toFixed(1)
  const rows = [
    ['heap of the process, MB', ...peaks.map(megabytes)],
    ['the same, if the backend keeps its calls', ...keeping.peaks.map(megabytes)],
    ['callers waiting', ...peaks.map(({ waiting }) => whole(waiting))],
    ['longest wait so far, ms', ...peaks.map(({ longestWait }) => whole(longestWait))],
  ]
  const [early, late] = peaks
  return {
    text: table(['A hung backend, at its worst', ...MARKS.map((mark) => `after ${whole(mark)} calls`)], rows),
    targets: [
      target('Heap after a million hung calls, against 100 000', late.bytes / early.bytes, 1.1),
      target('Calls to a hung backend that get no answer', unanswered, 0, { digits: 0 }),
    ],
  }
}

function bursts(rounds) {
  return withRedis(async (redisUrl) => {
    const variants = Object.fromEntries(BURSTS.map((keys) => [keys, { keys, redisUrl }]))
    const results = await allRounds('burst', variants, rounds)
    const loads = BURSTS.map((keys) => Math.max(...results[keys].map(({ loads }) => loads)))
    const times = BURSTS.map((keys) => Math.min(...results[keys].map(({ time }) => time)))
    const rows = [
      ['real calls, worst round', ...loads.map(whole)],
      ['until the last answer, ms', ...times.map(whole)],
    ]
    return {
      text: table(['Keys read from Redis in one tick', ...BURSTS.map(whole)], rows),
      targets: [
        target(`Real calls in a burst of ${whole(BURSTS[1])} stored keys`, loads[1], 0, { digits: 0 }),
      ],
    }
  })
}
