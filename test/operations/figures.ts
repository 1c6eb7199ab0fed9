// What each event cost, printed at the end in the form of the table in docs/operations.md.
import { SETUPS, type Role, type Setup } from './plan.js'
import type { Traffic } from './traffic.js'

const rows: string[][] = []
const seconds = (time: number) => (time === Infinity ? 'never' : `${(Math.max(0, time) / 1000).toFixed(1)} s`)

export function addFigures(
  title: string,
  { traffic, start, ready }: { traffic: Traffic; start: number; ready: number },
  watch: number,
) {
  const realCalls = (setup: Setup, role: Role) =>
    traffic.of(setup, role).filter((each) => each.type === 'load' && each.start >= start).length
  const cells = SETUPS.map((setup) => {
    const back = traffic.hitsSince(setup, ready + watch) - ready
    return `${realCalls(setup, 'memory')} / ${realCalls(setup, 'remote')}, ${seconds(back)}`
  })
  rows.push([title, seconds(ready - start), ...cells])
}

after(() => {
  if (rows.length === 0) return
  const head = ['Event', 'Lasted', ...SETUPS.map(({ title }) => title)]
  console.log(
    '\n\nReal calls with all keys in memory / with no local tier, and the time until hits were back:\n',
  )
  for (const row of [head, head.map(() => '---'), ...rows]) console.log(`| ${row.join(' | ')} |`)
})
