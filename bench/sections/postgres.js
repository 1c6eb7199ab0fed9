import { tsImport } from 'tsx/esm/api'
import { fixed, interleaved, medians, once, ratio, shown, table, target, whole } from '../measure.js'

export async function postgres({ rounds }) {
  const { findBinary } = await tsImport('../../test/support/servers.ts', import.meta.url)
  const support = await tsImport('../../test/support/postgres.ts', import.meta.url)
  if (!findBinary('initdb', support.POSTGRES_FOLDERS)) return { text: 'Skipped: Postgres is not installed.' }
  const server = await support.startLogicalPostgres()
  return measureOn(server.url, rounds).finally(() => server.stop())
}

export async function measureOn(url, rounds, sizes = {}) {
  const settings = { url, ...sizes }
  await once('postgres', { ...settings, measure: 'prepare' })
  const compare = (measure) =>
    interleaved(
      'postgres',
      { plain: { ...settings, measure }, watched: { ...settings, measure, isWatched: true } },
      rounds,
    )
  const [hits, loads] = [await compare('hit'), await compare('load')]
  const micros = (figure) => shown(figure, (nanoseconds) => (nanoseconds / 1000).toFixed(1))
  const costs = table(
    ['Cost', 'in a plain group', 'with a database'],
    [
      ['local hit, ns', whole(hits.plain), whole(hits.watched)],
      ['CPU of a load of one statement, µs', micros(loads.plain), micros(loads.watched)],
    ],
  )

  const streams = []
  for (const each of [1, 100])
    streams.push(await medians('postgres', { ...settings, measure: 'follow', each }, Math.min(rounds, 3)))
  const rates = table(
    ['Changed rows followed', '1 in a transaction', '100 in a transaction'],
    [
      ['in a second, beside the writer and the server', ...streams.map(({ perSecond }) => whole(perSecond))],
      ["in a second of the process's CPU", ...streams.map(({ perCpuSecond }) => whole(perCpuSecond))],
    ],
  )

  const blog = await once('blog', settings)
  const ratios = table(
    ['A blog with 5% writes', 'invalidated by table', 'with a database', 'never invalidated'],
    [['hit ratio', ...[blog.byTable, blog.watched, blog.never].map((share) => `${fixed(100 * share, 1)}%`)]],
  )

  const rate = (work, { perSecond, perCpuSecond }) =>
    target(work, Math.min(perSecond, perCpuSecond), 20_000, { digits: 0, isLeast: true })
  return {
    text: [costs, rates, ratios].join('\n\n'),
    targets: [
      target('Hit with a database against a plain group', ratio(hits.watched, hits.plain), 1.1),
      target('CPU of a watched load against an unwatched one', ratio(loads.watched, loads.plain), 1.15),
      rate('Changed rows followed in a second, 1 in a transaction', streams[0]),
      rate('The same, 100 in a transaction', streams[1]),
      target('Hit ratio of a blog against invalidating by table', blog.watched / blog.byTable, 4, {
        isLeast: true,
      }),
    ],
  }
}
