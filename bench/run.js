// npm run bench -- [section…] [--rounds N] [--shape NAME,…] [--traces FOLDER] [--write]
import { readFileSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { format, resolveConfig } from 'prettier'
import { table } from './measure.js'
import { advice } from './sections/advice.js'
import { backendCalls } from './sections/eviction.js'
import { fleet, largeFleet } from './sections/fleet.js'
import { groups } from './sections/groups.js'
import { batches, hits, misses, settings, telemetry } from './sections/local.js'
import { postgres } from './sections/postgres.js'
import { pressure } from './sections/pressure.js'
import { release } from './sections/release.js'
import { encoding, loneHit, redisHits, sharedMemory } from './sections/remote.js'
import { flatHeap, growth, pauses } from './sections/scale.js'
import { http, imports } from './sections/service.js'
import { SHAPES, strain } from './sections/strain.js'

const sections = {
  hits,
  settings,
  telemetry,
  misses,
  batches,
  release,
  redisHits,
  loneHit,
  encoding,
  sharedMemory,
  fleet,
  largeFleet,
  pressure,
  groups,
  postgres,
  strain,
  backendCalls,
  advice,
  growth,
  pauses,
  flatHeap,
  imports,
  http,
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '5' },
    shape: { type: 'string' },
    traces: { type: 'string' },
    write: { type: 'boolean' },
  },
})
const rounds = Number(values.rounds)
const unknown = positionals.find((name) => !Object.hasOwn(sections, name))
if (unknown) stop(`There is no section '${unknown}'. Choose from: ${Object.keys(sections).join(', ')}.`)
const shapes = values.shape?.split(',')
const unknownShape = shapes?.find((name) => !Object.hasOwn(SHAPES, name))
if (unknownShape !== undefined)
  stop(`There is no shape '${unknownShape}'. Choose from: ${Object.keys(SHAPES).join(', ')}.`)
if (shapes && !positionals.includes('strain')) stop('--shape needs the section strain.')
if (!Number.isInteger(rounds) || rounds < 1) stop('--rounds takes a whole number from 1 up.')
const needsTraces =
  positionals.length === 0 || positionals.some((name) => ['backendCalls', 'advice'].includes(name))
if (values.write && (shapes || (needsTraces && !values.traces)))
  stop('--write needs whole sections, and for those that replay traces, --traces.')

const blocks = {
  machine: `Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0].model}; rounds: ${rounds}.`,
}
const targets = []
let picture
console.log(blocks.machine)
for (const name of positionals.length > 0 ? positionals : Object.keys(sections)) {
  const result = await sections[name]({ rounds, shapes, traces: values.traces })
  blocks[name] = result.text
  targets.push(...(result.targets ?? []))
  picture ??= result.chart
  await print(result.text)
}
if (targets.length > 0) await print(table(['Work', 'Measured: best (median)', 'Target', 'Result'], targets))

if (values.write) {
  const page = new URL('../docs/performance.md', import.meta.url)
  const filled = readFileSync(page, 'utf8').replace(/<!-- (\w+) -->[^]*?<!-- end -->/g, (old, name) =>
    name in blocks ? `<!-- ${name} -->\n\n${blocks[name]}\n\n<!-- end -->` : old,
  )
  writeFileSync(page, await format(filled, { ...(await resolveConfig(page)), parser: 'markdown' }))
  if (picture) writeFileSync(new URL('../docs/local-hits.svg', import.meta.url), picture)
}

async function print(markdown) {
  console.log(`\n${(await format(markdown, { parser: 'markdown' })).trimEnd()}`)
}

function stop(message) {
  console.error(message)
  process.exit(2)
}
