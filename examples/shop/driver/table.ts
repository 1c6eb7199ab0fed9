import type { Figures } from './runs.js'

const whole = (n: number) => Math.round(n).toLocaleString('en-US')
const ms = (time: number) => `${time < 100 ? time.toFixed(1) : whole(time)} ms`

const COLUMNS: Record<string, (figures: Figures) => string> = {
  'requests/s': ({ perSecond }) => whole(perSecond),
  'read p99': ({ readP99 }) => ms(readP99),
  'write p99': ({ writeP99 }) => ms(writeP99),
  reads: ({ reads }) => whole(reads),
  writes: ({ writes }) => whole(writes),
  queries: ({ queries }) => (queries === undefined ? '-' : whole(queries)),
  failed: ({ failed }) => whole(failed),
  'stale reads': ({ stale }) => whole(stale.length),
}

function printLine(label: string, cell: (title: string) => string) {
  const cells = Object.keys(COLUMNS).map((title) => cell(title).padStart(Math.max(title.length, 7) + 2))
  console.log(label.padEnd(14) + cells.join(''))
}

export function printHeading(heading: string) {
  console.log(`\n${heading}\n`)
  printLine('', (title) => title)
}

export function printRow(setup: string, figures: Figures) {
  printLine(setup, (title) => COLUMNS[title](figures))
}
