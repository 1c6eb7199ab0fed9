import { messageOf } from '../runtime/errors.js'
import type { Address } from './link.js'

/** A replica may name another replica, and servers that disagree may name each other. */
const MOST_HOPS = 3

/** A server that another has named. */
export interface Destination {
  address: Address
  /** The replication id of the replica that named it. */
  history?: string
}

export class NotMaster extends Error {
  constructor(readonly master: Destination | undefined) {
    super(master ? 'it is a replica' : 'it is a replica, and does not name its master')
  }
}

function destinationIn(reason: unknown): Destination | undefined {
  if (reason instanceof NotMaster) return reason.master
  const [, host, port] = /^MOVED \d+ (.+):(\d+)$/.exec(messageOf(reason)) ?? []
  return host ? { address: { host, port: Number(port) } } : undefined
}

/**
 * Chooses where each attempt to connect begins. What the user gave comes first, as a name may lead to the new
 * master by now. While that fails, it takes turns with the servers that were learned of.
 */
export class Route {
  /** Unset for what the user gave. */
  next: Destination | undefined
  private known: Destination[] = []
  private turn = 0
  private hops = 0

  /** The attempt has reached the master. `peers` are the nodes of its Cluster. */
  arrived(peers: Address[]): void {
    this.hops = 0
    this.known = peers.length > 0 ? peers.map((address) => ({ address })) : this.next ? [this.next] : []
    // From here on, a failure leads back to the start.
    this.turn += this.turn % 2 === 0 ? 1 : 0
  }

  /** The attempt has ended. Returns whether it was only told where to go, so that the next need not wait. */
  isRedirectedBy(reason: unknown): boolean {
    const named = destinationIn(reason)
    if (named && this.hops++ < MOST_HOPS) {
      this.next = named
      return true
    }
    this.hops = 0
    const { known } = this
    const turn = ++this.turn
    this.next = turn % 2 === 0 || known.length === 0 ? undefined : known[(turn >> 1) % known.length]
    return false
  }
}
