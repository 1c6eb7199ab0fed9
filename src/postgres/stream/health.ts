import { MOVED } from '../checks/failures.js'
import { WatchError } from '../checks/problem.js'
import { missingPublication, readServer, serverProblems, type ServerFacts } from '../checks/server.js'
import type { Query } from '../contracts.js'
import { Connection, type Address } from './connection.js'
import { placeOf, readIdentity, type Identity } from './identity.js'
import type { Limits } from './limits.js'

/** How long after a standby has left its address is expected to move, in ms. */
const FAILOVER = 120_000

/**
 * Looks for the traps that a running stream does not show.
 *
 * One is a promotion that the old primary survives. Only a new connection finds out where the address leads by now.
 * That is dear, so it is made seldom, but with each heartbeat after a standby has left, as a promoted one does.
 */
export class Health {
  private replicas: number[] = []
  private waryUntil = 0
  private visitedAt = performance.now()
  private visit: Connection | undefined

  constructor(
    private readonly query: Query,
    private readonly address: Address,
    private readonly publication: string,
    private readonly limits: Limits,
  ) {}

  /** @throws WatchError if the database cannot be watched. */
  async check(): Promise<ServerFacts> {
    const facts = await readServer(this.query, this.publication)
    const problems = [...serverProblems(facts), ...missingPublication(facts)]
    if (problems.length > 0) throw new WatchError(problems)
    if (this.replicas.some((pid) => !facts.replicas.includes(pid)))
      this.waryUntil = performance.now() + FAILOVER
    this.replicas = facts.replicas
    return facts
  }

  /** If it is time to. @throws WatchError if the address leads elsewhere. */
  async checkAddress(watched: Identity): Promise<void> {
    const { silence } = this.limits
    const now = performance.now()
    if (this.visit || (now > this.waryUntil && now - this.visitedAt < silence)) return
    this.visitedAt = now
    const visit = (this.visit = new Connection(this.address, 'plain', silence))
    let found: Identity
    try {
      await visit.open()
      found = await readIdentity(visit.query)
    } catch {
      // A full server is no reason to give up a stream that works.
      return
    } finally {
      void visit.close().then(() => (this.visit = undefined))
    }
    if (placeOf(found, watched) !== 'same') throw new WatchError([MOVED])
  }

  async close(): Promise<void> {
    await this.visit?.close()
  }
}
