// Usage: soak.ts [--seconds 60] [--seed N] [--strict] [--cluster | --failover | --reshard | --sentinel]. See CONTRIBUTING.md.
import { mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { findBinary } from '../support/servers.js'
import { check } from './history.js'
import { examples, summary } from './soak-report.js'
import { MODES, soak } from './soak-run.js'

// Exiting stops the servers and the processes, frozen ones too.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

try {
  const { values } = parseArgs({
    options: {
      seconds: { type: 'string' },
      seed: { type: 'string' },
      cluster: { type: 'boolean' },
      failover: { type: 'boolean' },
      reshard: { type: 'boolean' },
      sentinel: { type: 'boolean' },
      strict: { type: 'boolean' },
    },
  })
  const seconds = Number(values.seconds ?? 60)
  const seed = Number(values.seed ?? Math.floor(Math.random() * 2 ** 30))
  if (!(seconds > 0 && Number.isFinite(seconds))) throw new Error('--seconds must be a number above 0.')
  if (!Number.isSafeInteger(seed)) throw new Error('--seed must be a whole number.')
  const [mode = 'server', ...more] = (['cluster', 'failover', 'reshard', 'sentinel'] as const).filter(
    (name) => values[name],
  )
  if (more.length > 0) throw new Error('Give only one of --cluster, --failover, --reshard and --sentinel.')
  const { strict = false } = values
  if (!findBinary('redis-server')) throw new Error('redis-server is not installed.')

  console.log(
    `Soaking ${strict ? 'a strict fleet on ' : ''}${MODES[mode]} for ${seconds} s, with seed ${seed}.`,
  )
  const history = await soak({ seed, seconds, mode, strict })
  const verdict = check(history, { strict })
  console.log(summary(history, verdict))
  if (verdict.violations.length > 0) {
    const file = join(mkdtempSync(join(tmpdir(), 'glasscache-soak-')), 'history.jsonl')
    const lines = history.sort((a, b) => a.start - b.start).map((event) => JSON.stringify(event))
    writeFileSync(file, `${lines.join('\n')}\n`)
    throw new Error(`${examples(verdict)}\nThe history is in ${file}`)
  }
} catch (error) {
  console.error((error as Error).message)
  process.exitCode = 1
}
