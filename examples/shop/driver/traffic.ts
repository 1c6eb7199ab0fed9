// Customers who go on until they are stopped, for the run with faults. Writers are separate from readers, so that
// reads go on while writes wait for a failover.
import { setTimeout as pause } from 'node:timers/promises'
import { Client, CUSTOMERS } from './client.js'
import type { Queries } from './data.js'
import { Visits } from './visits.js'

const WRITERS = 4
/** Between the starts of one writer's writes, in ms. */
const WRITE_PERIOD = 200

export class Traffic {
  readonly client: Client
  private readonly visits: Visits
  private readonly customers: Promise<void>[]
  private isRunning = true

  /** @param urls The processes that are up. */
  constructor(urls: () => string[], queries: Queries) {
    this.client = new Client(urls)
    this.visits = new Visits(queries)
    this.customers = [
      ...Array.from({ length: CUSTOMERS }, () => this.browse()),
      ...Array.from({ length: WRITERS }, (_, i) =>
        pause((i * WRITE_PERIOD) / WRITERS).then(() => this.write()),
      ),
    ]
  }

  /** Waits for the requests that are under way. */
  async stop() {
    this.isRunning = false
    await Promise.all(this.customers)
    this.client.close()
  }

  private async browse() {
    while (this.isRunning) await this.client.visit(this.visits.read())
  }

  private async write() {
    while (this.isRunning) await Promise.all([pause(WRITE_PERIOD), this.client.visit(this.visits.write())])
  }
}
