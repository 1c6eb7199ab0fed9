// The benchmark's figures, and the project's targets for them.
import type { Queries } from './data.js'
import type { Setup } from './fleet.js'
import { sum } from './meter.js'
import { perSecond, type Cell, type Row, type Turn } from './rounds.js'
import { printTable, whole } from './table.js'

/** That of the set-ups' entries. */
const TTL_SECONDS = 60

type Figure = (turns: Turn[]) => number

const perRequest =
  (count: (turn: Turn) => number): Figure =>
  (turns) =>
    sum(turns.map(count)) / sum(turns.map(({ requests }) => requests))

export const cpu = perRequest((turn) => sum(Object.values(turn.cpu)))
export const commands = perRequest((turn) => sum(Object.values(turn.commands)))
export const socketWrites = perRequest(({ sent }) => sent.redisWrites)
export const queries = perRequest(({ sent }) => sent.queries)

export function p99(turns: Turn[]) {
  const times = turns.flatMap(({ readTimes }) => readTimes).sort((a, b) => a - b)
  return times[Math.ceil(times.length * 0.99) - 1]
}

interface Measure {
  name: string
  figure: Figure
  phase: 'fullSpeed' | 'paced'
  /** With this, the measure is a ratio. */
  against?: Setup
  target(queries: Queries, share: number): number | false
}

const MEASURES: Measure[] = [
  {
    name: 'CPU',
    figure: cpu,
    phase: 'fullSpeed',
    against: 'uncached',
    target: (queries, share) => share === 0.02 && { cheap: 0.8, realistic: 0.5 }[queries],
  },
  {
    name: 'CPU',
    figure: cpu,
    phase: 'fullSpeed',
    against: 'cache-manager',
    target: (queries, share) => (share === 0.002 ? 0.95 : share === 0.02 && queries === 'realistic' && 1.2),
  },
  {
    name: 'Redis commands',
    figure: commands,
    phase: 'fullSpeed',
    target: (_, share) => share === 0.02 && 2.5,
  },
  {
    name: 'socket writes',
    figure: socketWrites,
    phase: 'fullSpeed',
    target: (_, share) => share === 0.02 && 0.4,
  },
  { name: 'read p99', figure: p99, phase: 'paced', against: 'uncached', target: () => 1 },
]

const label = ({ queries, share }: Row) => `${queries}, ${Number((share * 100).toPrecision(6))}% writes`
const verdict = (value: number, limit: number | false) =>
  limit === false ? '' : `≤ ${limit}: ${value <= limit ? 'met' : 'missed'}`

function columnsOf({ setup, fullSpeed, paced, stale, failed }: Cell) {
  const parts = Object.keys(fullSpeed[0].cpu).map((part) => perRequest((turn) => turn.cpu[part])(fullSpeed))
  return {
    'Set-up': setup,
    'CPU, µs': whole(cpu(fullSpeed)),
    'services; Redis; Postgres': parts.map(whole).join('; '),
    'Redis commands': commands(fullSpeed).toFixed(2),
    'socket writes': socketWrites(fullSpeed).toFixed(2),
    queries: queries(fullSpeed).toFixed(3),
    'requests/s': whole(perSecond(fullSpeed)),
    ...(paced.length > 0 && { 'paced: CPU, µs': whole(cpu(paced)), 'read p99, ms': p99(paced).toFixed(1) }),
    'stale reads': whole(stale.length),
    failed: whole(failed),
  }
}

export function printRow(row: Row) {
  const pace = row.rate ? ` Paced is ${whole(row.rate)} requests a second.` : ''
  printTable(`For each request: ${label(row)}.${pace}`, row.cells.map(columnsOf))
  // A figure that falls from round to round shows that the warm-up was too short.
  console.log()
  for (const { setup, fullSpeed } of row.cells)
    console.log(`CPU of ${setup} by round, µs: ${fullSpeed.map((turn) => whole(cpu([turn]))).join('; ')}`)
  if (row.oldestSeconds > TTL_SECONDS)
    console.log(
      `\nThe rounds took ${whole(row.oldestSeconds)} s, so entries may have expired. Give fewer --rounds.`,
    )
}

export function printCommands({ cells }: Row) {
  for (const { setup, fullSpeed } of cells) {
    const of = (part: 'commands' | 'commandTime', name: string) =>
      perRequest((turn) => turn[part][name] ?? 0)(fullSpeed)
    const rows = Object.keys(fullSpeed.at(-1)!.commands)
      .filter((name) => of('commands', name) > 0)
      .sort((a, b) => of('commands', b) - of('commands', a))
      .map((name) => ({
        Command: name,
        calls: of('commands', name).toFixed(3),
        µs: of('commandTime', name).toFixed(2),
      }))
    printTable(`Redis's commandstats for each request: ${setup}`, rows)
  }
}

function comparisons(row: Row) {
  const cellOf = (name?: Setup) => row.cells.find(({ setup }) => setup === name)
  const ours = cellOf('glasscache')
  if (!ours) return []
  const lines = MEASURES.flatMap(({ name, figure, phase, against, target }) => {
    const theirs = cellOf(against)
    if (ours[phase].length === 0 || (against && !theirs)) return []
    const over = (choose: (turns: Turn[]) => Turn[]) =>
      figure(choose(ours[phase])) / (theirs ? figure(choose(theirs[phase])) : 1)
    const value = over((turns) => turns)
    const rounds = ours[phase].map((_, round) => over((turns) => [turns[round]]))
    return {
      Work: label(row),
      Measure: against ? `${name} against ${against}` : name,
      glasscache: value.toFixed(2),
      'in single rounds': `${Math.min(...rounds).toFixed(2)} to ${Math.max(...rounds).toFixed(2)}`,
      Target: verdict(value, target(row.queries, row.share)),
    }
  })
  const stale = ours.stale.length
  return [
    ...lines,
    {
      Work: label(row),
      Measure: 'stale reads',
      glasscache: whole(stale),
      'in single rounds': '',
      Target: verdict(stale, 0),
    },
  ]
}

export const printTargets = (rows: Row[]) => printTable('Ratios and targets', rows.flatMap(comparisons))
