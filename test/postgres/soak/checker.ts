// Each row has a version that only grows. The promises then set the least version that a call may get.

export interface Row {
  id: number
  version: number
}

type Promised = 'maxLag' | 'own write' | 'sync()'

export class Checker {
  readonly broken: string[] = []
  /** How many answers each promise was the last to set a bound for. */
  readonly checked: Record<Promised, number> = { maxLag: 0, 'own write': 0, 'sync()': 0 }
  /** What was going on, for a report. */
  during = 'the start'
  private readonly least = new Map<number, { version: number; by: Promised }>()
  private readonly latest = new Map<number, Row>()
  private readonly notYetDue: { at: number; rows: Row[] }[] = []

  constructor(private readonly maxLag: number) {}

  committed(rows: Row[], by: 'this process' | 'another client' | "another client's DDL") {
    if (by === 'this process') return this.raise(rows, 'own write')
    this.notYetDue.push({ at: performance.now() + this.maxLag, rows })
    if (by === "another client's DDL") return
    for (const row of rows)
      if (row.version > (this.latest.get(row.id)?.version ?? 0)) this.latest.set(row.id, row)
  }

  async sync(sync: () => Promise<unknown>) {
    const rows = [...this.latest.values()]
    await sync()
    this.raise(rows, 'sync()')
  }

  /** Gives whether the call was answered. */
  async read(ids: number[], call: () => Promise<Row[]>) {
    while (this.notYetDue[0]?.at < performance.now()) this.raise(this.notYetDue.shift()!.rows, 'maxLag')
    const bounds = ids.map((id) => this.least.get(id))
    const rows = await call().catch(() => undefined)
    if (!rows) return false
    for (const [index, id] of ids.entries()) {
      const [bound, got] = [bounds[index], rows.find((row) => row.id === id)?.version ?? -1]
      if (!bound) continue
      this.checked[bound.by]++
      if (got < bound.version && this.broken.length < 10)
        this.broken.push(`${bound.by}, during ${this.during}: row ${id} had ${got} after ${bound.version}`)
    }
    return true
  }

  private raise(rows: Row[], by: Promised) {
    for (const { id, version } of rows)
      if (version > (this.least.get(id)?.version ?? 0)) this.least.set(id, { version, by })
  }
}
