import { tsImport } from 'tsx/esm/api'
import { fixed, interleaved, OURS, ratio, table, target, whole } from '../measure.js'
import { SHAPES } from './local.js'

const WORK = [
  ...Object.entries(SHAPES).map(([shape, label]) => [`Local hit on ${label}, ns`, 'hit', { shape }, 1]),
  ['Miss, ns', 'miss', {}, 1],
  ['Import, ms', 'import', {}, 0.5],
]

/** Today's build against the last release, which is built from the repository's history. */
export async function release({ rounds }) {
  const { RELEASES } = await tsImport('../../test/release/releases.ts', import.meta.url)
  const { build } = await tsImport('../../test/release/history.ts', import.meta.url)
  const last = RELEASES.at(-1)
  const entryPoint = build(last).glasscache

  const rows = []
  const targets = []
  for (const [work, probe, settings, limit] of WORK) {
    const variants = {
      today: { cache: OURS, ...settings },
      released: { cache: 'release', entryPoint, ...settings },
    }
    const { today, released } = await interleaved(probe, variants, rounds)
    rows.push([work, whole(today), whole(released), fixed(ratio(today, released))])
    targets.push(target(`${work}, against release ${last.version}`, ratio(today, released), limit))
  }
  return { text: table(['Work', 'today', last.version, 'ratio'], rows), targets }
}
