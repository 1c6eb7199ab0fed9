// Judges a run by its HTTP requests and their times alone. It knows nothing of any cache.
interface Row {
  id: number
  version: number
}

/** A request and its answer. The times are the driver's, in ms. */
export interface Exchange {
  method: string
  path: string
  sent: number
  answered: number
  /** Unset if the request failed. */
  body?: { category?: Row; products?: Row[]; ratings?: Row[] }
}

export interface StaleRead {
  read: Exchange
  row: string
  got: number
  /** The write that had been answered, with a later version, before the read was sent. */
  write: Exchange
}

function versionsIn({ body }: Exchange): [row: string, version: number][] {
  const rows = (kind: string, list: Row[] = []) =>
    list.map(({ id, version }): [string, number] => [`${kind} ${id}`, version])
  return [
    ...rows('category', body?.category && [body.category]),
    ...rows('product', body?.products),
    ...rows('rating', body?.ratings),
  ]
}

export const isRead = ({ method }: Exchange) => method === 'GET'

/**
 * A read is stale if it shows an older version of a row than a write that was answered before the read was sent.
 * A write that got no answer promises nothing.
 */
export function staleReads(history: Exchange[]): StaleRead[] {
  const timeOf = (exchange: Exchange) => (isRead(exchange) ? exchange.sent : exchange.answered)
  const inOrder = history.toSorted((a, b) => timeOf(a) - timeOf(b) || Number(isRead(b)) - Number(isRead(a)))
  const latest = new Map<string, { version: number; write: Exchange }>()
  const isBehind = ([row, version]: [string, number]) => version < (latest.get(row)?.version ?? 0)

  const stale: StaleRead[] = []
  for (const exchange of inOrder) {
    const versions = versionsIn(exchange)
    if (isRead(exchange)) {
      const old = versions.find(isBehind)
      if (old) stale.push({ read: exchange, row: old[0], got: old[1], write: latest.get(old[0])!.write })
    } else {
      for (const [row, version] of versions.filter((each) => !isBehind(each)))
        latest.set(row, { version, write: exchange })
    }
  }
  return stale
}

export interface Outcome {
  reads: number
  writes: number
  failed: number
  stale: StaleRead[]
}

export function outcomeOf(history: Exchange[]): Outcome {
  const answered = history.filter(({ body }) => body)
  const reads = answered.filter(isRead).length
  return {
    reads,
    writes: answered.length - reads,
    failed: history.length - answered.length,
    stale: staleReads(history),
  }
}
