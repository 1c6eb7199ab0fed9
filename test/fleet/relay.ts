import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

/** The network between one process and a server of the test's own. */
export async function startRelay(port: number) {
  const pairs = new Set<[near: Socket, far: Socket]>()
  const readers = new WeakSet<Socket>()
  let isCut = false
  const server = createServer((near) => {
    if (isCut) return void near.destroy()
    const pair: [Socket, Socket] = [near, connect(port, '127.0.0.1')]
    const end = () => pairs.delete(pair) && pair.forEach((socket) => socket.destroy())
    pairs.add(pair)
    for (const socket of pair) socket.setNoDelay().on('error', end).on('close', end)
    near.pipe(pair[1]).pipe(near)
    near.on('data', (chunk) => /xread/i.test(String(chunk)) && readers.add(near))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')

  const relay = {
    url: `redis://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Closes the connections, and refuses new ones until `mend`. */
    cut() {
      isCut = true
      for (const [near] of pairs) near.destroy()
    },
    mend: () => void (isCut = false),
    /** Swallows all that is sent on one connection, as a firewall that forgot it does. */
    silence(index: number) {
      const [near, far] = [...pairs][index]
      near.unpipe(far).resume()
    },
    /** Keeps back all that passes on the present connections, until the function that this returns is called. */
    stall() {
      const sockets = [...pairs].flat()
      for (const socket of sockets) socket.cork()
      return () => sockets.forEach((socket) => socket.uncork())
    },
    /** Keeps back the coordinator's log alone, until the function that this returns is called. */
    delayLog() {
      const sockets = [...pairs].map(([near]) => near).filter((near) => readers.has(near))
      if (sockets.length === 0) throw new Error('nobody reads the log')
      for (const socket of sockets) socket.cork()
      return () => sockets.forEach((socket) => socket.uncork())
    },
    /** Keeps back what the server sends on a connection, from the first reply that matches. */
    holdReplies(pattern: RegExp) {
      for (const [near, far] of pairs) {
        let isHeld = false
        far
          .unpipe(near)
          .on('data', (chunk) => (isHeld ||= pattern.test(String(chunk))) || near.write(chunk))
          .resume()
      }
    },
    async stop() {
      relay.cut()
      await new Promise((resolve) => server.close(resolve))
    },
  }
  return relay
}
