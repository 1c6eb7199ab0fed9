import { tsImport } from 'tsx/esm/api'
import { allRounds, OURS, table, target, whole } from '../measure.js'
import { median } from '../probes/tools.js'
import { SHAPES } from './local.js'

const WORK = [
  ...Object.entries(SHAPES).map(([shape, label]) => [`Local hit on ${label}`, 'hit', { shape }]),
  ['Miss', 'miss', {}],
]

/** Today's build against the last release, which is built from the repository's history. */
export async function release({ rounds }) {
  const { RELEASES } = await tsImport('../../test/release/releases.ts', import.meta.url)
  const { build } = await tsImport('../../test/release/history.ts', import.meta.url)
  const last = RELEASES.at(-1)
  const entryPoint = build(last).glasscache

  const rows = []
  const targets = []
  for (const [work, probe, settings] of WORK) {
    const variants = {
      today: { cache: OURS, ...settings },
      released: { cache: 'release', entryPoint, ...settings },
    }
    const { today, released } = await allRounds(probe, variants, rounds)
    const bests = [Math.min(...today), Math.min(...released)]
    rows.push([work, ...cellsOf(bests), ...cellsOf([median(today), median(released)])])
    targets.push(target(`${work} against release ${last.version}`, bests[0] / bests[1], 1))
  }
  const columns = (figure) => [`today, ${figure}`, `${last.version}, ${figure}`, 'ratio']
  return { text: table(['Work, ns', ...columns('best'), ...columns('median')], rows), targets }
}

const cellsOf = ([today, released]) => [whole(today), whole(released), (today / released).toFixed(2)]
