// Installs the packed tarball here, starts the servers, and runs the compiler, Mocha, Jest and Vitest.
// The tests in stores/ and values/ run on the source instead, as they share their helpers with the root's tests.
// Usage: npm test [-- [--no-pack] [types | mocha | jest | vitest | stores | values] [arguments for that runner]]
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { devNull } from 'node:os'
import { join } from 'node:path'
import { POSTGRES_FOLDERS, startPostgres } from '../support/postgres.js'
import { cleanEnv, readJson, ROOT, run, scratch, tarball } from '../package/tarball.js'
import { findBinary, startRedis } from '../support/servers.js'

const HERE = import.meta.dirname
const env: NodeJS.ProcessEnv = {
  ...cleanEnv,
  // No tool may call home, or read the developer's settings.
  CHECKPOINT_DISABLE: '1',
  PRISMA_HIDE_UPDATE_MESSAGE: '1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
}
const bin = (name: string) => join(HERE, 'node_modules/.bin', name)

async function succeedsIn(cwd: string, tool: string, ...args: string[]) {
  // Jest never ends if a failed test leaves a connection open.
  const child = spawn(bin(tool), args, { cwd, env, stdio: 'inherit', timeout: 300_000 })
  const [status, signal] = await once(child, 'exit')
  if (status !== 0)
    console.log(`\n${tool} ${child.killed ? 'ran out of time' : `ended with ${signal ?? status}`}`)
  return status === 0
}
const succeeds = (tool: string, ...args: string[]) => succeedsIn(HERE, tool, ...args)

/** The root's settings lead `glasscache` to the source. */
const onSource = (folder: string, args: string[]) =>
  succeedsIn(ROOT, 'mocha', `test/stacks/${folder}/*.test.ts`, ...args)

/** The one install script that is needed. It compiles three times as fast without optimisation. */
function compileSqlite() {
  if (existsSync(join(HERE, 'node_modules/sqlite3/build/Release/node_sqlite3.node'))) return
  const flags = { CFLAGS: '-O0', CXXFLAGS: '-O0' }
  run(HERE, 'npm', ['rebuild', 'sqlite3', '--ignore-scripts=false'], { ...env, ...flags })
}

/** Prints totals as Mocha does, since `.ci/run` adds up such lines. */
function report(passing: number, failing: number) {
  console.log(`\n  ${passing} passing${failing ? `\n  ${failing} failing` : ''}\n`)
  return failing === 0
}

/** Jest and Vitest write the same report. A run that breaks down, or has no test, counts as a failure. */
async function counted(tool: string, ...args: string[]) {
  const file = join(scratch(), 'report.json')
  const ok = await succeeds(tool, `--outputFile=${file}`, ...args)
  const { numPassedTests = 0, numFailedTests = 0 } = existsSync(file) ? readJson(file) : {}
  return report(numPassedTests, numFailedTests || (ok && numPassedTests > 0 ? 0 : 1))
}

const RUNNERS: Record<string, (args: string[]) => Promise<boolean>> = {
  types: async () => (await succeeds('tsc', '-p', '.')) || report(0, 1),
  mocha: (args) => succeeds('mocha', ...(args.length > 0 ? args : ['*.test.ts'])),
  async jest(args) {
    // The second process runs what the compiler emits, as after `nest build`.
    const compiles = (await succeeds('tsc', '-p', 'nest')) || report(0, 1)
    return (await counted('jest', '--config=nest/package.json', '--json', '--runInBand', ...args)) && compiles
  },
  vitest: (args) => counted('vitest', 'run', '--dir=vitest', '--reporter=dot', '--reporter=json', ...args),
  stores(args) {
    compileSqlite()
    return onSource('stores', args)
  },
  values: (args) => onSource('values', args),
}

const [chosen, ...args] = process.argv.slice(2).filter((arg) => arg !== '--no-pack')
if (chosen && !RUNNERS[chosen]) {
  throw new Error(`There is no runner "${chosen}". Choose from ${Object.keys(RUNNERS).join(', ')}.`)
}

if (!findBinary('redis-server') || !findBinary('initdb', POSTGRES_FOLDERS)) {
  if (process.env.CI === 'true') throw new Error('Redis or Postgres is not installed')
  console.warn('Skipping the stacks: Redis or Postgres is not installed.')
  process.exit()
}

if (!process.argv.includes('--no-pack')) {
  // This package's `ignore-scripts` must not keep `npm pack` from building.
  delete cleanEnv.npm_config_ignore_scripts
  run(HERE, 'npm', ['install', '--no-save', '--no-audit', '--no-fund', '--prefer-offline', tarball().file])
  run(HERE, bin('prisma'), ['generate', '--no-hints'], env)
}

const redis = await startRedis()
try {
  const postgres = await startPostgres()
  try {
    Object.assign(env, { STACKS_REDIS: redis.url, STACKS_POSTGRES: postgres.url })
    for (const name of chosen ? [chosen] : Object.keys(RUNNERS)) {
      if (!(await RUNNERS[name](args))) process.exitCode = 1
    }
  } finally {
    await postgres.stop()
  }
} finally {
  await redis.stop()
}
