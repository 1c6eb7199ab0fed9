import type { Outcome } from './checker.js'

export const whole = (n: number) => Math.round(n).toLocaleString('en-US').replaceAll(',', ' ')

/** As Markdown, with the columns lined up. */
export function printTable(heading: string, rows: Record<string, string>[]) {
  if (rows.length === 0) return
  const titles = Object.keys(rows[0])
  const widths = titles.map((title) => Math.max(3, title.length, ...rows.map((row) => row[title].length)))
  const line = (cells: string[]) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`
  const lines = [titles, widths.map((width) => '-'.repeat(width)), ...rows.map(Object.values)].map(line)
  console.log(`\n${heading}\n\n${lines.join('\n')}`)
}

export const outcomeColumns = ({ reads, writes, failed, stale }: Outcome) => ({
  reads: whole(reads),
  writes: whole(writes),
  failed: whole(failed),
  'stale reads': whole(stale.length),
})
