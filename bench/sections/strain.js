// Shapes of work in which a cost could outgrow the work. Each runs at two sizes, ten times apart.
import { withinLimits } from '../limited.js'
import { fixed, table, target, whole } from '../measure.js'
import { withRedis } from './remote.js'

const LIMITS = { seconds: 60, heapMegabytes: 512 }
/** The most that a figure may grow for ten times the size, with room for noise. */
const FLAT = 1.5
const LINEAR = 12

const GROUP_TAGS = {
  probe: 'groups',
  shape: 'groupTags',
  hasRedis: true,
  size: 100,
  unit: 'caches',
  figures: {
    entries: 'log entries',
    entriesOfOne: 'through one cache',
    cpu: 'CPU, ms',
    cpuOfOne: 'through one cache',
    dropped: 'entries that a peer drops',
  },
}
const CLOSE = {
  probe: 'queues',
  hasRedis: true,
  unit: 'invalidations',
  figures: { lost: 'lost', time: 'ms' },
  most: { lost: 0 },
}

/** `size` is the larger size. `most` limits a figure at both sizes, and `growth` the ratio between them. */
export const SHAPES = {
  groupTags: {
    ...GROUP_TAGS,
    work: 'A group invalidates 120 tags',
    most: { dropped: 0 },
    growth: { entries: LINEAR, cpu: LINEAR },
  },
  uniformTags: {
    ...GROUP_TAGS,
    work: 'A `uniform` group invalidates 120 tags',
    options: { uniform: true },
    most: { entries: 120, dropped: 0 },
  },
  groupInMemory: {
    work: 'A group in memory invalidates a tag',
    probe: 'groups',
    size: 1000,
    unit: 'caches',
    figures: { all: 'ms', one: 'through one cache', ratio: 'ratio' },
    most: { ratio: FLAT },
  },
  nestedBatches: {
    work: 'One batch reads another, 20 times',
    probe: 'memory',
    size: 10_000,
    unit: 'rows',
    figures: { megabytes: 'MB' },
    most: { megabytes: 30 },
  },
  farClaims: {
    work: 'Cold keys, with Redis 20 ms away',
    probe: 'queues',
    hasRedis: true,
    size: 1000,
    unit: 'keys',
    figures: { without: 'ms', added: 'ms that a coordinator adds' },
    most: { added: 500 },
  },
  nestedWaits: {
    work: 'Three processes nest four deep on a busy tag',
    probe: 'nested-waits',
    hasRedis: true,
    size: 10,
    unit: 'pages',
    figures: { ratio: 'time against uncached' },
    most: { ratio: 2 },
  },
  nestedConcurrency: {
    work: 'Pages call a method with `concurrency: 2`',
    probe: 'groups',
    size: 500,
    unit: 'pages',
    figures: { most: 'calls at once', time: 'ms' },
    most: { most: 2 },
  },
  hotTag: {
    work: 'One tag for 8 s, with Redis 50 ms away',
    probe: 'queues',
    hasRedis: true,
    size: 3000,
    unit: 'a second',
    figures: { waiting: 'waiting', time: 'ms for another `delete`' },
    most: { time: 250 },
  },
  closeQueue: { ...CLOSE, work: '`close()` with a queue', size: 8000 },
  closeOutage: { ...CLOSE, work: '`close({ timeout })`, with Redis back after 300 ms', size: 1000 },
  unrelatedSets: {
    work: 'Unrelated `set`s during each load',
    probe: 'groups',
    size: 11_000,
    unit: 'sets',
    figures: { loads: 'real calls of 3' },
    most: { loads: 1 },
  },
  tagsAfterMany: {
    work: '`many`, and then a fifth of its tags',
    probe: 'queues',
    hasRedis: true,
    size: 10_000,
    unit: 'keys',
    figures: { stall: 'longest turn, ms' },
    most: { stall: 100 },
  },
  cachePerRequest: {
    work: 'A cache for each request, in a group',
    probe: 'groups',
    size: 5000,
    unit: 'requests',
    figures: { each: 'ms each', megabytes: 'MB', left: 'caches left' },
    growth: { each: FLAT },
  },
  largeValues: {
    work: 'Values of 200 kB, until the warning',
    probe: 'memory',
    size: 10_000,
    unit: 'keys',
    figures: { megabytes: 'MB', unwarned: 'missing warnings' },
    most: { unwarned: 0 },
  },
  largeFallbacks: {
    work: 'Values of 200 kB, with 50 MB each for entries and fallbacks',
    probe: 'memory',
    size: 10_000,
    unit: 'keys',
    figures: { megabytes: 'MB' },
    most: { megabytes: 110 },
  },
  backoffKeys: {
    work: '`backoff` with 2% errors',
    probe: 'memory',
    size: 360_000,
    unit: 'keys',
    figures: { megabytes: 'MB' },
    growth: { megabytes: FLAT },
  },
}

async function measure(name, size) {
  const { probe, shape = name, options, hasRedis } = SHAPES[name]
  const run = (redisUrl) => withinLimits(`strain/${probe}`, { shape, size, options, redisUrl }, LIMITS)
  const { figures, failure, text: skipped } = await (hasRedis ? withRedis(run) : run())
  return { figures, failure: failure ?? skipped }
}

const brief = (number) => (Number.isInteger(number) || Math.abs(number) >= 10 ? whole(number) : fixed(number))

export async function strain({ shapes = Object.keys(SHAPES) }) {
  const [rows, targets] = [[], []]
  for (const name of shapes) {
    const { work, size, unit, figures: labels, most = {}, growth = {} } = SHAPES[name]
    const [small, large] = [await measure(name, size / 10), await measure(name, size)]
    const cell = ({ figures, failure }) =>
      failure ??
      Object.keys(labels)
        .map((figure) => brief(figures[figure]))
        .join('; ')
    rows.push([
      `${work} (\`${name}\`)`,
      `${whole(size)} ${unit}`,
      Object.values(labels).join('; '),
      cell(small),
      cell(large),
    ])

    const failure = large.failure ?? small.failure
    const judge = (label, figure, limit, formula) =>
      failure
        ? [label, failure, `≤ ${limit}`, '**missed**']
        : target(label, formula(large.figures[figure], small.figures[figure]), limit)
    for (const [figure, limit] of Object.entries(most))
      targets.push(judge(`${name}: ${labels[figure]}`, figure, limit, Math.max))
    for (const [figure, limit] of Object.entries(growth))
      targets.push(judge(`${name}: growth of ${labels[figure]}`, figure, limit, (a, b) => a / b))
  }
  return { text: table(['Work', 'Size', 'Figures', 'at a tenth of it', 'at that size'], rows), targets }
}
