// A Postgres for the example alone: in a temporary folder, on a free loopback port.
import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { promisify } from 'node:util'

/** Debian keeps the server's programs here, off the PATH. */
const DEBIAN = '/usr/lib/postgresql'

function findPrograms(): string {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : []
  const { POSTGRES_BIN, PATH = '' } = process.env
  const folders = POSTGRES_BIN
    ? [POSTGRES_BIN]
    : [...PATH.split(delimiter), ...versions.map((version) => join(DEBIAN, version, 'bin'))]
  const initdb = folders.map((folder) => join(folder, 'initdb')).find(existsSync)
  if (initdb) return dirname(realpathSync(initdb))
  console.error('This needs Postgres 15 or later. Install it, or set POSTGRES_BIN to the folder of initdb.')
  process.exit(1)
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

export async function startPostgres() {
  const bin = findPrograms()
  const cwd = mkdtempSync(join(tmpdir(), 'glasscache-example-'))
  // Postgres refuses to run as root.
  const idOfNobody = (flag: string) => Number(execFileSync('id', [flag, 'nobody']))
  const user = process.getuid?.() === 0 ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : undefined
  if (user) chownSync(cwd, user.uid, user.gid)
  const run = (name: string, args: string[]) => promisify(execFile)(join(bin, name), args, { cwd, ...user })

  await run('initdb', '-D data -U shop -A trust -E UTF8 --no-locale --no-sync'.split(' '))
  const port = await freePort()
  const args = `-D data -h 127.0.0.1 -p ${port} -c unix_socket_directories= -c wal_level=logical`
  // Detached, so that Ctrl-C does not reach it before its clients have closed.
  const server = spawn(join(bin, 'postgres'), args.split(' '), {
    cwd,
    ...user,
    stdio: 'ignore',
    detached: true,
  })
  const ended = once(server, 'exit').then(() => rmSync(cwd, { recursive: true }))
  process.once('exit', () => server.kill('SIGINT'))

  const url = `postgresql://shop@127.0.0.1:${port}/postgres`
  while (!(await run('pg_isready', ['-d', url]).catch(() => false))) {
    if (server.exitCode !== null) throw new Error('Postgres did not start')
    await pause(50)
  }
  return {
    url,
    /** Runs SQL in another process, of which the cache knows nothing. */
    psql: (sql: string) => run('psql', ['-X', '-d', url, '-c', sql]),
    stop: () => (server.kill('SIGTERM'), ended),
  }
}
