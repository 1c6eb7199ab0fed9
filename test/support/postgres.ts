import { execFileSync } from 'node:child_process'
import { chownSync, existsSync, readdirSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { eventually, findBinary, freePort, Server } from './servers.js'

const DEBIAN = '/usr/lib/postgresql'
/** Debian keeps the server's programs off the PATH. */
export const POSTGRES_FOLDERS = existsSync(DEBIAN)
  ? readdirSync(DEBIAN).map((v) => join(DEBIAN, v, 'bin'))
  : []

const idOfNobody = (flag: string) => Number(execFileSync('id', [flag, 'nobody']))

/** Postgres refuses to run as root, so root runs it as `nobody`. */
async function start(fill: [program: string, args: string], settings = '') {
  const bin = dirname(realpathSync(findBinary('initdb', POSTGRES_FOLDERS)!))
  const [uid, gid] = process.getuid?.() === 0 ? [idOfNobody('-u'), idOfNobody('-g')] : []
  const asUser = uid === undefined ? [] : ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups']
  const command = (name: string, args: string) =>
    [...asUser, join(bin, name), ...args.split(' ')] as [string, ...string[]]

  const port = await freePort()
  const server = new Server(port, () =>
    command('postgres', `-D data -h 127.0.0.1 -p ${port} -F -c unix_socket_directories= ${settings}`.trim()),
  )
  const run = ([binary, ...args]: string[]) =>
    execFileSync(binary, args, { cwd: server.folder, stdio: 'pipe' })
  const stop = async () => {
    // This lets the clients hang up first. SIGKILL would leave workers and shared memory behind.
    await server.kill('SIGTERM')
    await server.stop()
  }
  try {
    if (uid !== undefined) chownSync(server.folder, uid, gid!)
    run(command(...fill))
    await server.start()
    await eventually(
      () => run(command('pg_isready', `-h 127.0.0.1 -p ${port} -U test -d postgres`)),
      'Postgres',
    )
  } catch (error) {
    await stop()
    throw error
  }
  return { url: `postgresql://test@127.0.0.1:${port}/postgres`, pid: server.pid, stop }
}

export const startPostgres = () => start(['initdb', '-D data -U test -A trust -E UTF8 --no-locale --no-sync'])

/** A streaming replica of a server from `startPostgres`. It applies each commit `delay` ms late. */
export const startReplica = (primaryUrl: string, delay: number) =>
  start(
    ['pg_basebackup', `-D data -d ${primaryUrl} --write-recovery-conf --checkpoint=fast --no-sync`],
    `-c recovery_min_apply_delay=${delay}`,
  )
