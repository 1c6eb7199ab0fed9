/** @import { Edge } from '../protocol.js' */
/** @import { Spot } from './layers.js' */
import { html, svg } from './dom.js'
import { count } from './format.js'
import { layOut } from './layers.js'
import { panel } from './parts.js'

/** In pixels. */
const BOX = { width: 176, height: 28 }
const GAP = 110
const ROW = 48
const MARGIN = { side: 8, top: 26 }
const LONGEST_NAME = 24
const MOST_EDGES = 60

/** @param {number} misses */
const inWords = (misses) => `${count(misses)} ${misses === 1 ? 'miss' : 'misses'}`
/** @param {Spot} spot */
const left = ({ column }) => MARGIN.side + column * (BOX.width + GAP)
/** @param {Spot} spot */
const middle = ({ row }) => MARGIN.top + BOX.height / 2 + row * ROW

/** @type {(all: Edge[], isChosen: (title: string) => boolean) => Element} */
export function dependencies(all, isChosen) {
  const busiest = new Set([...all].sort((a, b) => b.misses - a.misses).slice(0, MOST_EDGES))
  const edges = all.filter((edge) => busiest.has(edge))
  const { columns, ways } = layOut(edges)
  const spots = columns.flat()
  const most = Math.max(1, ...edges.map(({ misses }) => misses))
  const words = edges.map(({ reader, read, misses }) => `${reader} reads ${read}: ${inWords(misses)}`)
  const picture = svg(
    'svg',
    {
      role: 'img',
      'aria-label': `${words.join('. ')}.`,
      width: Math.max(...spots.map(left)) + BOX.width + MARGIN.side,
      height: Math.max(...spots.map(middle)) + ROW / 2,
    },
    ways.map(({ edge, spots }) => arrow(edge, spots, most)),
    spots.map((spot) => spot.name !== undefined && box(spot, spot.name, isChosen(spot.name))),
  )
  const shown = all.length > edges.length ? `; the busiest ${edges.length} of ${all.length} edges` : ''
  return panel(
    'dependencies',
    'Dependencies',
    `which method reads which, and the misses that came that way while this page was open${shown}`,
    html('div', { class: 'picture', tabindex: 0 }, picture),
  )
}

/** @type {(spot: Spot, name: string, isChosen: boolean) => Element} */
function box(spot, name, isChosen) {
  const [x, y] = [left(spot), middle(spot)]
  return svg(
    'g',
    { class: isChosen ? 'node chosen' : 'node' },
    svg('title', {}, name),
    svg('rect', { x, y: y - BOX.height / 2, ...BOX, rx: 6 }),
    svg(
      'text',
      { x: x + BOX.width / 2, y },
      name.length > LONGEST_NAME ? `…${name.slice(1 - LONGEST_NAME)}` : name,
    ),
  )
}

/** @type {(edge: Edge, spots: Spot[], most: number) => Element} */
function arrow({ reader, read, misses }, spots, most) {
  const { line, head, label } = spots[0].column < spots[1].column ? forwards(spots) : backwards(spots)
  return svg(
    'g',
    { class: misses > 0 ? 'edge costly' : 'edge' },
    svg('title', {}, `${reader} reads ${read}`),
    svg('path', { d: line, 'stroke-width': (1.25 + (2.75 * misses) / most).toFixed(1) }),
    svg('path', { class: 'head', d: head }),
    misses > 0 && svg('text', label, inWords(misses)),
  )
}

/** @typedef {{ line: string, head: string, label: { x: number, y: number } }} Shape */

/** @type {(spots: Spot[]) => Shape} */
function forwards([first, ...rest]) {
  const last = rest[rest.length - 1]
  const start = left(first) + BOX.width
  const curves = rest.map((spot, i) => {
    const [x, y, before] = [left(spot), middle(spot), middle(rest[i - 1] ?? first)]
    const curve = `C${x - GAP / 2},${before} ${x - GAP / 2},${y} ${x - 7},${y}`
    return spot === last ? curve : `${curve} H${x + BOX.width}`
  })
  const [next] = rest
  return {
    line: `M${start},${middle(first)} ${curves.join(' ')}`,
    head: `M${left(last)},${middle(last)} l-8,-5 v10 z`,
    // A gap has room of its own, where no other edge crosses.
    label:
      next === last
        ? { x: start + GAP / 2, y: (middle(first) + middle(next)) / 2 }
        : { x: left(next) + BOX.width / 2, y: middle(next) },
  }
}

/**
 * For a method that reads itself, or one that it is read by: an arc from the top of one box to the other's.
 * @type {(spots: Spot[]) => Shape}
 */
function backwards([first, last]) {
  const from = { x: left(first) + BOX.width * 0.7, y: middle(first) - BOX.height / 2 }
  const to = { x: left(last) + BOX.width * 0.3, y: middle(last) - BOX.height / 2 }
  const top = Math.min(from.y, to.y) - 20
  return {
    line: `M${from.x},${from.y} C${from.x},${top} ${to.x},${top} ${to.x},${to.y - 6}`,
    head: `M${to.x},${to.y} l-5,-8 h10 z`,
    label: { x: (from.x + to.x) / 2, y: top + 5 },
  }
}
