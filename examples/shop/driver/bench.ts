// `npm run bench`: what a request costs in each set-up, for each kind of queries and each share of writes.
import { existsSync } from 'node:fs'
import { cpus } from 'node:os'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import type { Outcome } from './checker.js'
import { chosen, demandFreshReads, fail, runAndExit, unlessInterrupted, withUsage } from './command.js'
import { QUERIES } from './data.js'
import { SETUPS, withFleets, type Fleet, type Setup } from './fleet.js'
import { profiled } from './profile.js'
import { printCommands, printRow, printTargets } from './report.js'
import { measureRow, warmUp, type Plan, type Row } from './rounds.js'
import { openLoneRedis, useOwnServers } from './servers.js'

const DEFAULTS = { writes: '0.2,2,5', warm: '6000', rounds: '6', requests: '1000', seed: '1' }

const USAGE = `Usage: npm run bench [-- OPTIONS]

  --setup NAMES      some of ${SETUPS.join(',')} (default all)
  --queries NAMES    some of ${QUERIES.join(',')} (default both)
  --writes PERCENTS  the shares of requests that are writes (default ${DEFAULTS.writes})
  --warm N           requests that warm a set-up's code (default ${DEFAULTS.warm})
  --rounds N         turns of each set-up (default ${DEFAULTS.rounds})
  --requests N       in a turn at full speed (default ${DEFAULTS.requests})
  --rate N           requests a second in the paced rounds, or 0 for none
                     (default half of the slowest set-up's full speed, and 0 for a lone set-up)
  --seed N           chooses the requests (default ${DEFAULTS.seed})
  --commands         print Redis's commandstats
  --profile FILE     write a CPU profile of one service process. It needs a single cell, and adds to its CPU`

function readArguments() {
  const text = { type: 'string' } as const
  const { values: given } = parseArgs({
    options: {
      setup: text,
      queries: text,
      writes: text,
      warm: text,
      rounds: text,
      requests: text,
      rate: text,
      seed: text,
      profile: text,
      commands: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  })
  if (given.help) {
    console.log(USAGE)
    process.exit()
  }
  const values = { ...DEFAULTS, ...given }
  function count(name: 'warm' | 'rounds' | 'requests' | 'rate' | 'seed', least: number) {
    if (/^\d+$/.test(values[name]!) && Number(values[name]) >= least) return Number(values[name])
    throw new Error(`--${name} takes a whole number from ${least} up`)
  }
  const [setups, allQueries] = [chosen(SETUPS, values.setup), chosen(QUERIES, values.queries)]
  const shares = values.writes.split(',').map((percent) => Number(percent || NaN) / 100)
  // Each write is followed by a read.
  if (!shares.every((share) => share >= 0 && share <= 0.5))
    throw new Error('--writes takes numbers from 0 to 50')
  if (values.profile && setups.length * allQueries.length * shares.length > 1)
    throw new Error('--profile needs one --setup, one --queries and one --writes')
  const usualRate = setups.length > 1 ? undefined : 0
  return {
    setups,
    allQueries,
    shares,
    warm: count('warm', 0),
    plan: {
      rounds: count('rounds', 1),
      requests: count('requests', 1),
      seed: count('seed', 0),
      rate: values.rate === undefined ? usualRate : count('rate', 0),
    },
    // npm runs a script in the package's folder.
    profile: values.profile && resolve(process.env.INIT_CWD ?? '', values.profile),
    showsCommands: values.commands,
  }
}

const { setups, allQueries, shares, warm, plan, profile, showsCommands } = withUsage(USAGE, readArguments)
const rows: Row[] = []

/** A request that fails may cost less than one that is answered. */
function judge(setup: Setup, outcome: Outcome) {
  demandFreshReads(setup, outcome)
  if (outcome.failed === 0) return
  console.error(`${outcome.failed} requests to ${setup} have failed, though there was no fault.`)
  process.exitCode = 1
}

async function measure(fleets: Fleet[]) {
  for (const fleet of fleets) judge(fleet.setup, await warmUp(fleet, warm))
  const around: Plan['around'] = profile
    ? (rounds) => profiled(fleets[0].processes[0], profile, rounds)
    : undefined
  for (const share of shares) {
    const row = await measureRow(fleets, { ...plan, share, around })
    rows.push(row)
    if (showsCommands) printCommands(row)
    printRow(row)
    for (const cell of row.cells) judge(cell.setup, cell)
  }
}

if (!existsSync('/proc/self/schedstat')) fail("The benchmark reads CPU time from Linux's /proc.")
useOwnServers()
console.log(
  `Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0].model}; rounds: ${plan.rounds}.`,
)
await runAndExit(async (postgres) => {
  for (const queries of allQueries) {
    const settings = setups.map((setup) => ({ setup, queries, postgres, startRedis: openLoneRedis }))
    await withFleets(settings, (fleets) => unlessInterrupted(measure(fleets)))
  }
  printTargets(rows)
  console.log(`\nThe run took ${Math.round(process.uptime())} s.`)
})
