import { interleaved, medians, once, OURS, ratio, table, target, whole } from '../measure.js'
import { withRedis } from './remote.js'

const PROCESSES = 8
const COORDINATORS = 200
const RATE = 500
const OPERATIONS = {
  heartbeat: 'heartbeat',
  lease: 'claim and release',
  verify: 'verify',
  publish: 'publish',
  delivery: 'one delivery',
}

export function fleet({ rounds }) {
  return withRedis(async (redisUrl) => {
    const spread = await medians('fleet-spread', { redisUrl, processes: PROCESSES }, rounds)
    const { confirmed } = await medians('fleet-strict', { redisUrl, processes: PROCESSES }, rounds)
    const coordinated = { cache: OURS, coordinatorUrl: redisUrl }
    const variants = { without: { cache: OURS }, with: coordinated, strict: { ...coordinated, strict: true } }
    const hits = await interleaved('hit', variants, rounds)
    const alone = await once('fleet-trips', { redisUrl, coordinated: false })
    const together = await once('fleet-trips', { redisUrl, coordinated: true })
    const costs = await medians('fleet-costs', { redisUrl }, rounds)

    const reach = (label, time) => [
      label,
      whole(time),
      ...[spread.idlePing, spread.busyPing].map((ping) => (time / ping).toFixed(1)),
    ]
    const trips = (label, name) => [label, alone[name], together[name]]
    const cost = (label, name, digits) => [
      label,
      ...Object.keys(OPERATIONS).map((operation) => costs[`${operation}.${name}`].toFixed(digits)),
    ]
    const tables = [
      table(
        [
          `An invalidation reaches ${PROCESSES} processes`,
          'median, µs',
          `in idle round trips of ${whole(spread.idlePing)} µs`,
          `in back-to-back ones of ${whole(spread.busyPing)} µs`,
        ],
        [
          reach('each of them', spread.each),
          reach('the last of them', spread.last),
          reach('`strict`: until it resolves', confirmed),
        ],
      ),
      table(
        ['Cost of a call', 'no coordinator', 'coordinator'],
        [
          ['local hit, ns', whole(hits.without), whole(hits.with)],
          ['local hit with `strict`, ns', '', whole(hits.strict)],
          trips('remote hit, round trips', 'hit'),
          trips('miss, round trips before the answer', 'miss'),
          trips('miss, round trips after it', 'after'),
        ],
      ),
      table(
        ['Cost to Redis', ...Object.values(OPERATIONS)],
        [
          cost('CPU, µs', 'cpu', 0),
          cost('requests', 'requests', 1),
          cost('commands, with those in scripts', 'commands', 1),
        ],
      ),
    ]
    const added = together.miss + together.after - alone.miss - alone.after
    return {
      text: tables.join('\n\n'),
      targets: [
        target(
          `Invalidation to the last of ${PROCESSES} processes, in idle round trips`,
          spread.last / spread.idlePing,
          10,
          { digits: 1 },
        ),
        target('Local hit with a coordinator against one without', ratio(hits.with, hits.without), 1),
        target(
          'Strict invalidation against a plain one reaching the last process',
          confirmed / spread.last,
          2,
        ),
        target('Local hit with `strict` against a plain coordinator', ratio(hits.strict, hits.with), 1),
        target('Round trips that a coordinator adds to a miss', added, 2, { digits: 0 }),
      ],
    }
  })
}

export function largeFleet({ rounds }) {
  return withRedis(async (redisUrl) => {
    const measure = (rate, strict) =>
      medians('fleet-scale', { redisUrl, coordinators: COORDINATORS, rate, strict }, Math.min(rounds, 3))
    const results = {}
    for (const strict of [false, true])
      for (const rate of [RATE / 50, RATE])
        results[`${rate} a second${strict ? ', `strict`' : ''}`] = await measure(rate, strict)
    const rows = Object.entries(results).map(([label, { core, requests, lag, lagTail, wait, waitTail }]) => [
      label,
      `${whole(core * 100)}%`,
      whole(requests),
      `${lag.toFixed(1)}; ${lagTail.toFixed(1)}`,
      `${wait.toFixed(1)}; ${waitTail.toFixed(1)}`,
    ])
    const header = [
      'Share of a Redis core',
      'Requests a second',
      'Lag, ms: median; p99',
      'Until it resolves, ms',
    ]
    const work = `Redis cores for ${COORDINATORS} coordinators and ${RATE} invalidations a second`
    return {
      text: table([`Invalidations among ${COORDINATORS} coordinators`, ...header], rows),
      targets: [target(work, results[`${RATE} a second`].core, 0.5)],
    }
  })
}
