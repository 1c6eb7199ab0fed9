import { findBinary, freePort, Server } from '../../support/servers.js'

export const hasMongod = findBinary('mongod') !== undefined

export async function startMongod() {
  const port = await freePort()
  const server = new Server(port, ({ folder }) => [
    'mongod',
    `--dbpath=${folder}`,
    '--bind_ip=127.0.0.1',
    `--port=${port}`,
    '--nounixsocket',
    '--wiredTigerCacheSizeGB=0.25',
  ])
  try {
    await server.start()
  } catch (error) {
    await server.stop()
    throw error
  }
  return { url: `mongodb://127.0.0.1:${port}/test`, stop: () => server.stop() }
}
