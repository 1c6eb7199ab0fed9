import type { Stamp } from '../remote/coordinator/protocol.js'
import { Collector } from '../runtime/collector.js'

/** An invalidation as the script takes it. */
export interface Publication {
  marks: string[]
  message: string
}

/** Runs the script's `publish`. `key` is the one whose lease it concerns. */
type Send = (given: object, key?: string) => Promise<string[]>

interface Waiting {
  publication: Publication
  resolve(stamp: Stamp): void
  reject(error: unknown): void
}

/** Sends the invalidations of one tick in one request. */
export class Publisher {
  private readonly collector = new Collector<Waiting>((batch) => this.sendBatch(batch))

  constructor(private readonly send: Send) {}

  publish(publication: Publication): Promise<Stamp> {
    return new Promise((resolve, reject) => this.collector.add({ publication, resolve, reject }))
  }

  /** For a key's invalidation in favour of a load. Gives the stamp, and whether nothing had overtaken that load. */
  async replace(publication: Publication, key: string, load: unknown[]): Promise<[Stamp, boolean]> {
    this.flush()
    const [epoch, position, status] = await this.send({ notices: [publication], load }, key)
    return [[epoch, Number(position)], status === 'current']
  }

  /** Call it before any other request, which must not get ahead of an invalidation that was made before it. */
  flush(): void {
    this.collector.handOver()
  }

  private sendBatch(batch: Waiting[]): void {
    this.send({ notices: batch.map(({ publication }) => publication) }).then(
      ([epoch, last]) =>
        batch.forEach(({ resolve }, i) => resolve([epoch, Number(last) - batch.length + 1 + i])),
      (error: unknown) => batch.forEach(({ reject }) => reject(error)),
    )
  }
}
