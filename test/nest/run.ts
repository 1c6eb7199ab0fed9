// Compiles spec/ against each major of Nest, as its command line would, and runs it with the built package.
// Nest 10 and 11 get CommonJS, and Nest 12 ES modules. Usage: npm test [-- 11]
import { spawnSync } from 'node:child_process'
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { cleanEnv, project, ROOT, run, write } from '../package/tarball.js'
import { findBinary, startRedis } from '../support/servers.js'

const HERE = import.meta.dirname
const MAJORS = ['10', '11', '12']
const NODE_24 = 'node@24.21.0'

const wanted = process.argv.length > 2 ? process.argv.slice(2) : MAJORS
const unknown = wanted.find((major) => !MAJORS.includes(major))
if (unknown) throw new Error(`There is no Nest "${unknown}" here. Choose from ${MAJORS.join(', ')}.`)

/** Returns the folder. The package lies inside it, and so finds this major of Nest. */
function build(major: string) {
  const folder = join(HERE, `nest-${major}`, 'dist')
  rmSync(folder, { recursive: true, force: true })
  run(ROOT, process.execPath, ['scripts/install-into.js', folder])
  cpSync(join(HERE, 'spec'), join(folder, 'spec'), { recursive: true })
  const compilerOptions = { rootDir: 'spec', outDir: 'out' }
  const settings = { extends: '../../tsconfig.json', compilerOptions, include: ['spec'] }
  write(join(folder, 'tsconfig.json'), JSON.stringify(settings))
  run(folder, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')])
  return folder
}

// This package's `ignore-scripts` must not keep `node` from installing.
delete cleanEnv.npm_config_ignore_scripts
const nodes = [process.execPath, join(project([NODE_24]), 'node_modules/node/bin/node')]
const mocha = [
  join(ROOT, 'node_modules/mocha/bin/mocha.js'),
  '--no-config',
  '--reporter=dot',
  '--timeout=60000',
]

const hasRedis = findBinary('redis-server') !== undefined
if (!hasRedis && process.env.CI === 'true') throw new Error('redis-server is not installed')
if (!hasRedis) console.warn('Skipping the test on Redis: redis-server is not installed.')

for (const major of wanted) {
  const cwd = build(major)
  for (const node of nodes) {
    console.log(`\nNest ${major} on Node ${run(cwd, node, ['--version']).trim()}`)
    const redis = hasRedis ? await startRedis() : undefined
    const env = { ...cleanEnv, NEST_MAJOR: major, NEST_REDIS: redis?.url ?? '' }
    const options = { cwd, env, stdio: 'inherit', timeout: 300_000 } as const
    if (spawnSync(node, [...mocha, 'out/*.test.js'], options).status !== 0) process.exitCode = 1
    await redis?.stop()
  }
}
