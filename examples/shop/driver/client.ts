// Sends visits over HTTP, and keeps each request with its answer.
import { Agent, request, type IncomingMessage } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as pause } from 'node:timers/promises'
import type { Exchange } from './checker.js'
import type { Visit } from './visits.js'

export const CUSTOMERS = 24
const TIMEOUT = 60_000

export class Client {
  readonly history: Exchange[] = []
  private readonly agent = new Agent({ keepAlive: true, timeout: TIMEOUT })

  /** @param urls The processes that are up. */
  constructor(private readonly urls: () => string[]) {}

  /** Resolves with the ms that the page took. */
  async visit({ write, page, process }: Visit, due = performance.now()) {
    if (write) {
      await this.send(process, write.method, write.path, write.content)
      due = performance.now()
    }
    // As a browser follows a redirect after a write, and lands on another process.
    await this.send(write ? process + 1 : process, 'GET', page)
    return performance.now() - due
  }

  /** Each customer makes the next visit as soon as the last is answered. */
  async atFullSpeed(visits: Visit[]) {
    const [left, times] = [visits.values(), [] as number[]]
    const customer = async () => {
      for (const visit of left) times.push(await this.visit(visit))
    }
    await Promise.all(Array.from({ length: CUSTOMERS }, customer))
    return times
  }

  /** Each visit starts when it is due, answered or not, and is timed from then. So a stall cannot hold back the load. */
  async onSchedule(visits: Visit[], arrivals: number[]) {
    const [start, times] = [performance.now(), [] as Promise<number>[]]
    for (const [place, visit] of visits.entries()) {
      const due = start + arrivals[place]
      while (performance.now() < due) await pause(due - performance.now())
      times.push(this.visit(visit, due))
    }
    return Promise.all(times)
  }

  close() {
    this.agent.destroy()
  }

  private async send(process: number, method: string, path: string, content?: object) {
    const urls = this.urls()
    const sent = performance.now()
    const body = await new Promise<IncomingMessage>((resolve, reject) => {
      const headers = content && { 'content-type': 'application/json' }
      const outgoing = request(
        urls[process % urls.length] + path,
        { method, headers, agent: this.agent },
        resolve,
      )
      outgoing.on('error', reject).on('timeout', () => outgoing.destroy())
      outgoing.end(content && JSON.stringify(content))
    })
      .then(async (response) => {
        const parsed = (await json(response)) as Exchange['body']
        return response.statusCode! < 300 ? parsed : undefined
      })
      .catch(() => undefined)
    this.history.push({ method, path, sent, answered: performance.now(), body })
  }
}
