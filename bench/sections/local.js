import { chart } from '../chart.js'
import { forEachCache, interleaved, OURS, PEERS, ratioToBest, table, target, whole } from '../measure.js'

const CACHES = [OURS, ...PEERS]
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
    times[label] = await interleaved('hit', forEachCache(CACHES, { shape }), rounds)
  }
  const main = Object.values(SHAPES).map((label) => [label, times[label]])
  const ratios = main.map(([, result]) => ratioToBest(result))
  const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length)
  const rows = Object.entries(times).map(([label, result]) => [
    label,
    ...CACHES.map((cache) => whole(result[cache])),
    ratioToBest(result).toFixed(2),
  ])
  return {
    text: table(['Local hit, ns', ...CACHES, 'ours / fastest peer'], rows),
    chart: chart(main, OURS),
    targets: [
      target('Local hit against the fastest peer, geometric mean', mean, 0.9),
      target('Local hit against the fastest peer, worst shape', Math.max(...ratios), 1.2),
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
      target('Hit with the metrics SDK, against none', times.metrics / times.none, 1.1),
      target('Hit under an unsampled parent, against async hooks alone', times.unsampled / times.hooks, 1.5),
    ],
  }
}

export async function misses({ rounds }) {
  const times = await interleaved('miss', forEachCache(CACHES, {}), rounds)
  const rivals = Math.min(times['async-cache-dedupe'], times['cache-manager'])
  return {
    text: table(
      ['Miss, ns', ...CACHES],
      [['full cache, instant backend', ...CACHES.map((cache) => whole(times[cache]))]],
    ),
    targets: [target('Miss against async-cache-dedupe and cache-manager', times[OURS] / rivals, 1)],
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
