import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { eventually, findBinary, freePort, Server } from '../../support/servers.js'

export const MARIADB_FOLDERS = ['/usr/sbin']

/** It reads no configuration of the machine's, and has one database with the default collation. */
export async function startMariadb() {
  const port = await freePort()
  const shared = ({ folder }: Server) => [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    '--innodb-log-file-size=8M',
    ...(process.getuid?.() === 0 ? ['--user=root'] : []),
  ]
  const server = new Server(port, (self) => [
    findBinary('mariadbd', MARIADB_FOLDERS)!,
    ...shared(self),
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    `--socket=${join(self.folder, 'socket')}`,
    '--skip-grant-tables',
    '--innodb-flush-log-at-trx-commit=0',
  ])
  const client = ['--no-defaults', '--protocol=tcp', '--host=127.0.0.1', `--port=${port}`]
  try {
    execFileSync('mariadb-install-db', [...shared(server), '--skip-test-db'], { stdio: 'pipe' })
    await server.start()
    const create = 'CREATE DATABASE cache CHARACTER SET utf8mb4'
    await eventually(() => execFileSync('mariadb', [...client, '-e', create], { stdio: 'pipe' }), 'MariaDB')
  } catch (error) {
    await server.stop()
    throw error
  }
  return { uri: `mysql://root@127.0.0.1:${port}/cache`, stop: () => server.stop() }
}
