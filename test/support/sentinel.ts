import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { redisCli } from './cluster.js'
import { eventually, freePort, Server, startRedis, type RedisServer } from './servers.js'

export const MASTER_NAME = 'main'

/** A Sentinel that watches `master`, and may fail it over by itself. */
export async function startSentinel(master: RedisServer, lines: string[] = []) {
  const server = new Server(await freePort(), ({ folder }) => [
    'redis-server',
    join(folder, 'sentinel.conf'),
    '--sentinel',
  ])
  const settings = [
    'bind 127.0.0.1',
    `port ${server.port}`,
    `sentinel monitor ${MASTER_NAME} 127.0.0.1 ${master.port} 1`,
    ...lines,
  ]
  writeFileSync(join(server.folder, 'sentinel.conf'), settings.join('\n'))
  return server.start()
}

/** A replica of `master` that has caught up. */
export async function startReplica(master: RedisServer) {
  await redisCli(master, 'CONFIG', 'SET', 'repl-diskless-sync-delay', 0)
  const replica = await startRedis(['--replicaof', '127.0.0.1', `${master.port}`])
  await eventually(async () => (await redisCli(replica, 'ROLE')).includes('connected'), 'the replica')
  return replica
}
