import { chart } from '../chart.js'
import {
  derived,
  fixed,
  forEachCache,
  interleaved,
  OURS,
  PEERS,
  ratio,
  ratioToBest,
  table,
  target,
  whole,
} from '../measure.js'

const CACHES = [OURS, ...PEERS]
/** It then reads the clock on each hit, as glasscache does. */
const EXACT = 'lru-cache, ttlResolution: 0'
const EXACT_LRU = { cache: 'lru-cache', ttlResolution: 0 }
export const SHAPES = {
  number: 'a number',
  string: 'a string',
  pair: 'two strings',
  object: 'an object of 3 fields',
}

export async function hits({ rounds }) {
  const times = {}
  for (const [shape, label] of Object.entries({
    ...SHAPES,
    objectByHand: 'that object, peers keyed by hand',
  })) {
    times[label] = await interleaved(
      'hit',
      { ...forEachCache(CACHES, { shape }), [EXACT]: { ...EXACT_LRU, shape } },
      rounds,
    )
  }
  const main = Object.values(SHAPES).map((label) => [label, times[label]])
  const ratios = main.map(([, result]) => ratioToBest(result))
  const mean = derived(
    (...all) => all.reduce((product, each) => product * each) ** (1 / all.length),
    ...ratios,
  )
  const columns = CACHES.toSpliced(2, 0, EXACT)
  const rows = Object.entries(times).map(([label, result]) => [
    label,
    ...columns.map((cache) => whole(result[cache])),
    fixed(ratioToBest(result)),
  ])
  return {
    text: table(['Local hit, ns', ...columns, 'ours / fastest peer'], rows),
    chart: chart(main, OURS),
    targets: [
      target('Local hit against the fastest peer, geometric mean', mean, 0.9),
      target('Local hit against the fastest peer, worst shape', derived(Math.max, ...ratios), 1.2),
    ],
  }
}

export async function settings({ rounds }) {
  const shape = 'string'
  const scoped = { shape, isScoped: true }
  const variants = {
    ours: { cache: OURS, ...scoped },
    lru: { cache: 'lru-cache', ...scoped },
    exact: { ...EXACT_LRU, ...scoped },
    plain: { cache: 'key-value', shape },
    options: { cache: 'key-value', shape, hasOptions: true },
  }
  const times = await interleaved('hit', variants, rounds)
  const labels = {
    ours: '`scope`, `fallback`, `tags` and `refreshAfter`',
    lru: 'lru-cache, keyed by `${tenant}:${id}`',
    exact: 'the same with `ttlResolution: 0`',
    plain: '`getOrLoad`',
    options: '`getOrLoad` with a `ttl` and `tags` of its own',
  }
  return {
    text: table(
      ['Local hit on a string, with', 'ns'],
      Object.entries(labels).map(([name, label]) => [label, whole(times[name])]),
    ),
    targets: [
      target("Local hit with a service's settings against lru-cache", ratio(times.ours, times.lru), 1),
      target('`getOrLoad` with options against without', ratio(times.options, times.plain), 1.3),
    ],
  }
}

export async function telemetry({ rounds }) {
  const labels = {
    none: 'no SDK',
    metrics: 'metrics SDK',
    hooks: 'no SDK, async hooks on',
    unsampled: 'tracing, unsampled parent',
    recorded: 'tracing, every hit recorded',
  }
  const variants = Object.fromEntries(Object.keys(labels).map((sdk) => [sdk, { sdk }]))
  const times = await interleaved('telemetry', variants, rounds)
  const rows = Object.entries(labels).map(([sdk, label]) => [label, whole(times[sdk])])
  return {
    text: table(
      ['Local hit with', 'ns'],
      [...rows, ['(so one recorded span costs)', whole(times.recorded - times.hooks)]],
    ),
    targets: [
      target('Hit with the metrics SDK, against none', ratio(times.metrics, times.none), 1.1),
      target(
        'Hit under an unsampled parent, against async hooks alone',
        ratio(times.unsampled, times.hooks),
        1.5,
      ),
    ],
  }
}

export async function misses({ rounds }) {
  const times = await interleaved('miss', forEachCache(CACHES, {}), rounds)
  const rivals = derived(Math.min, times['async-cache-dedupe'], times['cache-manager'])
  return {
    text: table(
      ['Miss, ns', ...CACHES],
      [['full cache, instant backend', ...CACHES.map((cache) => whole(times[cache]))]],
    ),
    targets: [
      target('Miss against async-cache-dedupe and cache-manager', ratio(times[OURS], rivals), 1),
      target('Miss against layered-loader', ratio(times[OURS], times['layered-loader']), 1.3),
    ],
  }
}

export async function batches({ rounds }) {
  const times = await interleaved('many', forEachCache([OURS, 'dataloader'], {}), rounds)
  return {
    text: table(
      ['100 cached keys, ns', '`many`', "DataLoader's `loadMany`"],
      [['one call', ...Object.values(times).map(whole)]],
    ),
    targets: [target('`many` against DataLoader', ratioToBest(times), 1)],
  }
}
