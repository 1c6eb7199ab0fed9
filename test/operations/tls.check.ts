// The clients are given only TLS ports, and need a certificate. The plain ports are for the test's own commands.
import { expect } from 'chai'
import { redisCli } from '../support/cluster.js'
import { ReplicatedCluster } from '../support/replicas.js'
import { freePort, needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { makeAuthority, tlsArguments } from '../support/tls.js'
import { scenario, type Defer } from './scenario.js'

async function prepare(defer: Defer) {
  const authority = await makeAuthority()
  defer(authority.remove)
  const [first, second, tls] = await Promise.all(['first', 'second', 'client'].map(authority.issue))
  const nextServer = async () => tlsArguments(await freePort(), first)
  const portOf = async (server: RedisServer) =>
    Number((await redisCli(server, 'CONFIG', 'GET', 'tls-port')).split('\n')[1])

  /** Gives a server a new certificate, and ends the connections that were made under the old one. */
  async function renew(server: RedisServer) {
    const clients = await redisCli(server, 'CLIENT', 'LIST', 'TYPE', 'normal')
    const plain = clients.split('\n').filter((line) => line.includes(`laddr=127.0.0.1:${server.port} `))
    expect(plain, 'only this command uses the plain port').to.have.length(1)
    await redisCli(server, 'CONFIG', 'SET', 'tls-cert-file', second.cert, 'tls-key-file', second.key)
    return Number(await redisCli(server, 'CLIENT', 'KILL', 'TYPE', 'normal'))
  }

  async function renewAll(servers: RedisServer[]) {
    expect(Math.max(...(await Promise.all(servers.map(renew))))).to.be.above(0)
  }
  return { portOf, tls, nextServer, renewAll }
}

describe('with certificates of its own', () => {
  needsBinary('openssl')

  scenario('TLS: new certificate, one server', async (defer) => {
    const { portOf, tls, nextServer, renewAll } = await prepare(defer)
    const server = await startRedis(await nextServer())
    defer(() => server.stop())
    return {
      address: { mode: 'one server', ports: [await portOf(server)], tls },
      disturb: () => renewAll([server]),
    }
  })

  scenario('TLS: new certificates, Cluster', async (defer) => {
    const { portOf, tls, nextServer, renewAll } = await prepare(defer)
    const between = ['--tls-cluster', 'yes', '--tls-replication', 'yes']
    const cluster = await ReplicatedCluster.start(async () => [...(await nextServer()), ...between])
    defer(() => cluster.stop())
    const ports = await Promise.all(cluster.nodes.map(portOf))
    return { address: { mode: 'a Cluster', ports, tls }, disturb: () => renewAll(cluster.nodes) }
  })
})
