// `npm start`: starts the servers and the shop, drives each set-up through faults, counts its stale reads, and stops it all.
import { parseArgs } from 'node:util'
import { chosen, demandFreshReads, interrupted, runAndExit, unlessInterrupted, withUsage } from './command.js'
import { QUERIES } from './data.js'
import { faultyRun } from './faults.js'
import { SETUPS, withFleet, type Fleet } from './fleet.js'
import type { Running } from './servers.js'
import { outcomeColumns, printTable } from './table.js'
import { Traffic } from './traffic.js'

const USAGE = `Usage: npm start [-- --setup NAMES] [--queries NAMES] [--serve]

  --setup NAMES     some of ${SETUPS.join(',')} (default all)
  --queries NAMES   some of ${QUERIES.join(',')} (default realistic)
  --serve           keep glasscache running under traffic, to look at its inspector

  DATABASE_URL, REDIS_URL        use these servers, instead of starting them
  OTEL_EXPORTER_OTLP_ENDPOINT    export the shop's traces there`

const { setups, allQueries, serve } = withUsage(USAGE, () => {
  const { values } = parseArgs({
    options: {
      setup: { type: 'string' },
      queries: { type: 'string', default: 'realistic' },
      serve: { type: 'boolean' },
    },
  })
  return {
    setups: chosen(SETUPS, values.setup),
    allQueries: chosen(QUERIES, values.queries),
    serve: values.serve,
  }
})

async function compare(postgres: Running) {
  const failover = process.env.REDIS_URL ? 'Your Redis is left alone' : "Then Redis's master is killed"
  console.log(`Under traffic, one of three processes is killed and started again. ${failover}.`)
  for (const queries of allQueries) {
    const rows = []
    for (const setup of setups) {
      console.error(`Running ${setup}…`)
      const outcome = await withFleet({ setup, queries, postgres }, (fleet) =>
        unlessInterrupted(faultyRun(fleet)),
      )
      demandFreshReads(setup, outcome)
      rows.push({ 'Set-up': setup, ...outcomeColumns(outcome) })
    }
    printTable(`With faults, and ${queries} queries`, rows)
  }
}

async function keepServing({ urls, queries, adminToken }: Fleet) {
  for (const url of urls()) console.log(`${url}/admin/cache   ${url}/admin/metrics`)
  console.log(`The user is admin, and the password ${adminToken}. Ctrl-C stops it all.`)
  const traffic = new Traffic(urls, queries)
  const forgetting = setInterval(() => traffic.client.history.splice(0), 1000)
  await interrupted
  clearInterval(forgetting)
  // Not awaited: Ctrl-C has reached Redis too, and a write would wait for it to return.
  void traffic.stop()
}

await runAndExit((postgres) =>
  serve
    ? withFleet({ setup: 'glasscache', queries: allQueries[0], postgres }, keepServing)
    : compare(postgres),
)
