// Runs the Redis, coordinator and telemetry tests against the packed tarball, on each generation of
// Node, Keyv and the OpenTelemetry SDK. Usage: npm run test:generations [-- node24]
import { spawnSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { cleanEnv, locked, project, ROOT, tarball } from './tarball.js'

const otel = (name: string) => `@opentelemetry/${name}`
const STABLE = ['resources', 'sdk-metrics', 'sdk-trace'].map(otel)
const EXPERIMENTAL = ['sdk-node', 'exporter-metrics-otlp-http', 'exporter-trace-otlp-http'].map(otel)
const TOOLS = ['chai', 'fast-check', 'mocha', 'sinon', 'tsx', 'ioredis', 'iovalkey', 'redis'].map(locked)

const GENERATIONS: Record<string, { node: string; packages: string[] }> = {
  node20: {
    node: '20.20.2',
    packages: ['keyv', '@keyv/redis', otel('api'), ...STABLE, ...EXPERIMENTAL].map(locked),
  },
  node24: {
    node: '24.21.0',
    packages: [
      'keyv@6.1.0',
      '@keyv/redis@6.1.0',
      otel('api@1.10.0'),
      ...STABLE.map((name) => `${name}@3.1.2`),
      ...EXPERIMENTAL.map((name) => `${name}@0.302.0`),
    ],
  },
}

// Neither src nor the tsconfig.json that maps `glasscache` to it: a test that reaches for src fails to load.
const COPIED = ['.mocharc.json', 'test', 'otel', 'bench/probes']
const OWN_PACKAGES = ['test/nest', 'test/stacks'].map((path) => join(ROOT, path))
const SPECS = [
  'test/package/generation.check.ts',
  'test/{remote,fleet,telemetry}/*.test.ts',
  'test/remote/redis.slow.ts',
  'test/telemetry/register.slow.ts',
  'test/fleet/limits.slow.ts',
  'test/fleet/coordinator-contract.slow.ts',
  'test/fleet/strict-members.slow.ts',
]

function passes(name: string) {
  const { node, packages } = GENERATIONS[name]
  console.log(`\nThe tarball on Node ${node}, with ${packages.join(' ')}`)
  const bin = join(project([`node@${node}`]), 'node_modules/node/bin')
  const env = {
    ...cleanEnv,
    PATH: bin + delimiter + process.env.PATH,
    GENERATION: JSON.stringify({ node, packages }),
  }
  const cwd = project([tarball().file, ...packages, ...TOOLS], env)
  const filter = (path: string) => !OWN_PACKAGES.includes(path)
  for (const path of COPIED) cpSync(join(ROOT, path), join(cwd, path), { recursive: true, filter })
  const mocha = ['node_modules/mocha/bin/mocha.js', ...SPECS]
  return spawnSync(join(bin, 'node'), mocha, { cwd, env, stdio: 'inherit' }).status === 0
}

const known = Object.keys(GENERATIONS)
const wanted = process.argv.length > 2 ? process.argv.slice(2) : known
const unknown = wanted.find((name) => !known.includes(name))
if (unknown) throw new Error(`There is no generation "${unknown}". Choose from ${known.join(', ')}.`)
for (const name of wanted) if (!passes(name)) process.exitCode = 1
