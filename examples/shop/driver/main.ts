// `npm start`: starts the servers and the shop, drives each set-up over HTTP, prints the figures, and stops it all.
import { once } from 'node:events'
import { parseArgs } from 'node:util'
import { SETUPS, withFleet, type Fleet, type Setup } from './fleet.js'
import { calmRun, faultyRun, type Figures } from './runs.js'
import { missingServers, openPostgres } from './servers.js'
import { printHeading, printRow } from './table.js'
import { READERS, Traffic, WRITE_PERIOD, WRITERS } from './traffic.js'

const USAGE = `Usage: npm start [-- --seconds N] [--setup NAME] [--serve]

  --seconds N    the length of each calm run (default 20)
  --setup NAME   only one of ${SETUPS.join(', ')}
  --serve        keep glasscache running under traffic, to look at its inspector

  DATABASE_URL, REDIS_URL        use these servers, instead of starting them
  OTEL_EXPORTER_OTLP_ENDPOINT    export the shop's traces there`

function fail(message: string): never {
  console.error(message)
  process.exit(1)
}

function readArguments() {
  try {
    const { values } = parseArgs({
      options: { seconds: { type: 'string' }, setup: { type: 'string' }, serve: { type: 'boolean' } },
    })
    const seconds = Number(values.seconds ?? 20)
    if (!(seconds > 0 && seconds <= 600)) throw new Error('--seconds must be above 0, and at most 600')
    const setups = SETUPS.filter((setup) => setup === (values.setup ?? setup))
    if (setups.length === 0) throw new Error(`There is no set-up "${values.setup}"`)
    return { seconds, setups, serve: values.serve }
  } catch (error) {
    return fail(`${(error as Error).message}.\n\n${USAGE}`)
  }
}

const interrupted = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)))

/** Ends a run early on Ctrl-C, so that what it started is stopped. */
function unlessInterrupted<Result>(run: Promise<Result>): Promise<Result> {
  return Promise.race([run, interrupted.then(() => Promise.reject(new Error('Interrupted')))])
}

async function compare(databaseUrl: string, setups: Setup[], seconds: number) {
  async function table(heading: string, run: (fleet: Fleet) => Promise<Figures>) {
    printHeading(heading)
    for (const setup of setups) {
      const figures = await withFleet(setup, databaseUrl, (fleet) => unlessInterrupted(run(fleet)))
      printRow(setup, figures)
      if (setup === 'cache-manager' || figures.stale.length === 0) continue
      console.error(`${setup} must have no stale read. The first:`, JSON.stringify(figures.stale[0], null, 2))
      process.exitCode = 1
    }
  }
  console.log(
    `Three processes, ${READERS} readers, and up to ${(WRITERS * 1000) / WRITE_PERIOD} writes a second.`,
  )
  await table(`Calm, for ${seconds} s after a warm-up`, (fleet) => calmRun(fleet, seconds))
  const failover = process.env.REDIS_URL ? 'Your Redis is left alone' : "Then Redis's master is killed"
  await table(`A process is killed and started again. ${failover}`, faultyRun)
}

async function keepServing({ urls, adminToken }: Fleet) {
  for (const url of urls()) console.log(`${url}/admin/cache   ${url}/admin/metrics`)
  console.log(`The user is admin, and the password ${adminToken}. Ctrl-C stops it all.`)
  const traffic = new Traffic(urls)
  const forgetting = setInterval(() => traffic.history.splice(0), 1000)
  await interrupted
  clearInterval(forgetting)
  // Not awaited: Ctrl-C has reached Redis too, and a write would wait for it to return.
  void traffic.stop()
}

const { seconds, setups, serve } = readArguments()
const missing = missingServers()
if (missing.length > 0) fail(`The shop needs ${missing.join(', and ')}.`)

const postgres = await openPostgres()
try {
  await (serve ? withFleet('glasscache', postgres.url, keepServing) : compare(postgres.url, setups, seconds))
} catch (error) {
  // A refused connection has a code, and may have no message.
  console.error((error as Error).message || error)
  process.exitCode = 1
} finally {
  await postgres.stop()
}
// An interrupted run's customers are still at work.
process.exit()
