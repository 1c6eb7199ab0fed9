const WIDTH = 720
const LABELS = 170
const ROW = 17
/** Longer bars are cut off, or the differences among the quick caches could not be seen. */
const LONGEST = 1500

/** An SVG of horizontal bars: `groups` is a list of `[title, { name: nanoseconds }]`. */
export function chart(groups, highlighted) {
  const parts = []
  let y = 0
  for (const [title, times] of groups) {
    parts.push(`<text x="10" y="${(y += 28)}" font-weight="bold">Local hit, keyed by ${title}</text>`)
    for (const [name, time] of Object.entries(times).sort(([, a], [, b]) => a - b)) {
      const width = Math.round((Math.min(time, LONGEST) / LONGEST) * (WIDTH - LABELS - 90))
      const fill = name === highlighted ? '#0969da' : '#afb8c1'
      parts.push(
        `<text x="${LABELS - 8}" y="${(y += ROW)}" text-anchor="end">${name}</text>`,
        `<rect x="${LABELS}" y="${y - 11}" width="${width}" height="13" fill="${fill}"/>`,
        `<text x="${LABELS + width + 6}" y="${y}">${time > LONGEST ? '… ' : ''}${Math.round(time)} ns</text>`,
      )
    }
  }
  const frame = `xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 14}" width="${WIDTH}"`
  const open = `<svg ${frame} font-family="sans-serif" font-size="12" fill="#1f2328">`
  return [open, '<rect width="100%" height="100%" fill="#fff"/>', ...parts, '</svg>', ''].join('\n')
}
