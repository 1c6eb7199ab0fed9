import { derived, interleaved, medians, once, ratio, table, target, whole } from '../measure.js'

const SHAPES = {
  '1 000': { width: 1000 },
  '10 000': { width: 10_000 },
  '100 000 entries on one row': { width: 1, pages: 100_000 },
}

export async function groups({ rounds }) {
  const widths = [1, 1000, 10_000]
  const variants = {
    plain: { measure: 'plainHit', hasHooks: false },
    hooks: { measure: 'plainHit', hasHooks: true },
    ...Object.fromEntries(widths.map((width) => [width, { measure: 'hit', width }])),
    busy: { measure: 'hit', width: 1, isBesideLoad: true },
  }
  const hits = await interleaved('dependencies', variants, rounds)
  const hitTable = table(
    [
      'Local hit',
      'no group',
      'no group, async hooks on',
      '1 dependency',
      '1 000',
      '10 000',
      '1, beside a load',
    ],
    [['ns', ...['plain', 'hooks', ...widths, 'busy'].map((name) => whole(hits[name]))]],
  )

  const labels = Object.keys(SHAPES)
  const results = []
  for (const label of labels) {
    const operations = await once('dependencies', { measure: 'operations', ...SHAPES[label] })
    results.push({
      operations,
      ...(await medians('dependencies', { measure: 'scale', ...SHAPES[label] }, Math.min(rounds, 3))),
    })
  }
  const row = (title, name, show) => [title, ...results.map((result) => show(result[name]))]
  const tenths = (ms) => ms.toFixed(1)
  const scaleTable = table(
    ['Dependencies', ...labels],
    [
      row('store operations to invalidate a row', 'operations', whole),
      row('bytes per entry', 'bytes', whole),
      row('longest turn of a load, ms', 'loadTurn', tenths),
      row('longest turn of the invalidation, ms', 'invalidationTurn', tenths),
    ],
  )

  const most = (...names) => Math.max(...results.flatMap((result) => names.map((name) => result[name])))
  const single = await once('dependencies', { measure: 'operations', width: 1 })
  return {
    text: `${hitTable}\n\n${scaleTable}`,
    targets: [
      target(
        'Hit in a group against async hooks alone',
        ratio(derived(Math.max, ...widths.map((it) => hits[it])), hits.hooks),
        1.2,
      ),
      target('The same while a load of the group runs', ratio(hits.busy, hits.hooks), 1.2),
      target('Store operations of an invalidation, against one dependency', most('operations') / single, 1),
      target('Memory of 10 000 dependencies against 1 000', results[1].bytes / results[0].bytes, 10),
      target('Longest turn of the event loop in a group', most('loadTurn', 'invalidationTurn'), 10, {
        unit: ' ms',
        digits: 1,
      }),
    ],
  }
}
