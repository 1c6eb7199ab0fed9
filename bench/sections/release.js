import { tsImport } from 'tsx/esm/api'
import { fixed, interleaved, OURS, ratio, table, target, whole } from '../measure.js'
import { SHAPES } from './local.js'

const WORK = [
  ...Object.entries(SHAPES).map(([shape, label]) => [`Local hit on ${label}, ns`, 'hit', { shape }]),
  ['Miss, ns', 'miss', {}],
  ['Import, ms', 'import', {}],
]
/** Nothing may be slower than in the last release. */
const LIMIT = 1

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
    const { today, released } = await interleaved(probe, variants, rounds)
    rows.push([work, whole(today), whole(released), fixed(ratio(today, released))])
    targets.push(target(`${work}, against release ${last.version}`, ratio(today, released), LIMIT))
  }
  return { text: table(['Work', 'today', last.version, 'ratio'], rows), targets }
}
