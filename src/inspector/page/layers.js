// Lays a graph out in columns, with each reader to the left of what it reads.
/** @import { Edge } from '../protocol.js' */

/** @typedef {{ name?: string, column: number, row: number, from: Spot[] }} Spot A method, or a gap that an edge runs through. */

/** @type {(edges: Edge[]) => { columns: Spot[][], ways: { edge: Edge, spots: Spot[] }[] }} */
export function layOut(edges) {
  const depths = depthsOf(edges)
  /** @type {Spot[][]} */
  const columns = Array.from({ length: Math.max(...depths.values()) + 1 }, () => [])
  /** @type {(column: number, name?: string) => Spot} */
  function add(column, name) {
    const spot = { name, column, row: 0, from: [] }
    columns[column].push(spot)
    return spot
  }
  const methods = new Map([...depths].map(([name, depth]) => [name, add(depth, name)]))
  const ways = edges.map((edge) => {
    const [first, last] = [edge.reader, edge.read].map((name) => /** @type {Spot} */ (methods.get(name)))
    const between = Array.from({ length: Math.max(last.column - first.column - 1, 0) }, (_, i) =>
      add(first.column + 1 + i),
    )
    const spots = [first, ...between, last]
    if (first.column < last.column) spots.slice(1).forEach((spot, i) => spot.from.push(spots[i]))
    return { edge, spots }
  })

  const tallest = Math.max(...columns.map((column) => column.length))
  /** @param {Spot} spot */
  const pull = ({ from }) => from.reduce((sum, { row }) => sum + row, 0) / (from.length || 1)
  for (const column of columns) {
    // Beside its readers, so that few edges cross.
    column.sort((a, b) => pull(a) - pull(b))
    column.forEach((spot, i) => (spot.row = i + (tallest - column.length) / 2))
  }
  return { columns, ways }
}

/**
 * The longest way to each method from one that nobody reads. An edge that closes a cycle does not count.
 * @param {Edge[]} edges
 */
function depthsOf(edges) {
  /** @type {Map<string, number>} */
  const depths = new Map()
  /** @type {(name: string, path: string[]) => number} */
  function depthOf(name, path) {
    if (!depths.has(name)) {
      const readers = edges.filter(
        ({ reader, read }) => read === name && reader !== name && !path.includes(reader),
      )
      depths.set(name, Math.max(0, ...readers.map(({ reader }) => depthOf(reader, [...path, name]) + 1)))
    }
    return /** @type {number} */ (depths.get(name))
  }
  for (const { reader, read } of edges) for (const name of [read, reader]) depthOf(name, [])
  return depths
}
