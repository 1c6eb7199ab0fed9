// node-redis 5 can write a command to a TLS socket that has just closed, after it has failed all the others. On
// the next connection that command takes a reply of the handshake, and the client never becomes ready again.
import { sharedByCopies } from '../../runtime/copies.js'

interface Client {
  on?(event: string, listener: () => void): unknown
  masters?: { client?: Client }[]
  /** Not public. Where it is missing, nothing is done. */
  _getQueue?(): { flushWaitingForReply?(error: Error): void }
}

const watched = sharedByCopies('clientsWatchedForStrays', () => new WeakSet<object>())

/** Fails such commands as a connection opens: nothing that was written before then can get its reply. */
export function failStrayCommands(given: object): void {
  const client = given as Client
  if (watched.has(client)) return
  watched.add(client)
  if (client.masters) {
    client.on?.('node-reconnecting', () => {
      for (const master of client.masters!) if (master.client) failStrayCommands(master.client)
    })
  } else if (client._getQueue) {
    client.on?.('connect', () => {
      client._getQueue!().flushWaitingForReply?.(new Error('Socket closed unexpectedly'))
    })
  }
}
