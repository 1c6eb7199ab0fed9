import { execFileSync } from 'node:child_process'
import { appendFileSync, chownSync, existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { eventually, findBinary, freePort, Server } from './servers.js'

const DEBIAN = '/usr/lib/postgresql'
/** The folder with the programs of another version. */
const CHOSEN = process.env.POSTGRES_BIN
/** Debian keeps the server's programs off the PATH. */
const INSTALLED = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((v) => join(DEBIAN, v, 'bin')) : []
export const POSTGRES_FOLDERS = CHOSEN ? [CHOSEN] : INSTALLED

type Settings = Record<string, string | number>
export type Postgres = Awaited<ReturnType<typeof start>>

const idOfNobody = (flag: string) => Number(execFileSync('id', [flag, 'nobody']))

/** Each of the server's workers is a process group of its own. */
function signalWithWorkers(pid: number, signal: NodeJS.Signals) {
  process.kill(pid, signal)
  for (const worker of readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []) {
    try {
      process.kill(Number(worker), signal)
    } catch {
      // It has just ended.
    }
  }
}

/** Postgres refuses to run as root, so root runs it as `nobody`. */
async function start(fill: [program: string, args: string], settings: Settings) {
  const bin = CHOSEN ?? dirname(realpathSync(findBinary('initdb', POSTGRES_FOLDERS)!))
  const [uid, gid] = process.getuid?.() === 0 ? [idOfNobody('-u'), idOfNobody('-g')] : []
  const asUser = uid === undefined ? [] : ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups']
  const command = (name: string, args: string) =>
    [...asUser, join(bin, name), ...args.split(' ')] as [string, ...string[]]

  const port = await freePort()
  const server = new Server(port, () =>
    command('postgres', `-D data -h 127.0.0.1 -p ${port} -F -c unix_socket_directories=`),
  )
  const run = ([binary, ...args]: string[]) =>
    execFileSync(binary, args, { cwd: server.folder, stdio: 'pipe' })
  let [isUp, isFrozen] = [false, false]

  /** The settings go in the file, where `ALTER SYSTEM` can override them and a replica inherits them. */
  async function resume(changed: Settings = {}) {
    const lines = Object.entries(changed).map(([name, value]) => `${name} = '${value}'\n`)
    appendFileSync(join(server.folder, 'data', 'postgresql.conf'), lines.join(''))
    await server.start()
    isUp = true
    await eventually(
      () => run(command('pg_isready', `-h 127.0.0.1 -p ${port} -U test -d postgres`)),
      'Postgres',
    )
  }

  function setFrozen(frozen: boolean) {
    if (frozen !== isFrozen) signalWithWorkers(server.pid, frozen ? 'SIGSTOP' : 'SIGCONT')
    isFrozen = frozen
  }

  /** SIGTERM lets the clients hang up first. SIGKILL would leave workers and shared memory behind. */
  async function halt(signal: 'SIGTERM' | 'SIGINT' | 'SIGQUIT' = 'SIGINT') {
    if (!isUp) return
    setFrozen(false)
    isUp = false
    const { pid } = server
    const impatience = setTimeout(() => process.kill(pid, 'SIGQUIT'), 5000)
    await server.kill(signal)
    clearTimeout(impatience)
  }

  async function stop() {
    await halt('SIGTERM')
    await server.stop()
  }

  try {
    if (uid !== undefined) chownSync(server.folder, uid, gid!)
    run(command(...fill))
    await resume(settings)
  } catch (error) {
    await stop()
    throw error
  }
  return {
    url: `postgresql://test@127.0.0.1:${port}/postgres`,
    port,
    /** The data directory. */
    folder: join(server.folder, 'data'),
    get pid() {
      return server.pid
    },
    stop,
    /** Shuts it down and keeps its data for `resume`. SIGQUIT is like a crash. */
    halt,
    resume,
    async restart(changed: Settings = {}) {
      await halt()
      await resume(changed)
    },
    freeze: () => setFrozen(true),
    thaw: () => setFrozen(false),
    /** Makes a replica a primary. */
    promote: () => void run(command('pg_ctl', 'promote -D data --wait')),
  }
}

export const startPostgres = (settings: Settings = {}) =>
  start(['initdb', '-D data -U test -A trust -E UTF8 --no-locale --no-sync'], settings)

/** A server whose changes can be followed. */
export const startLogicalPostgres = (settings: Settings = {}) =>
  startPostgres({ wal_level: 'logical', ...settings })

/** A streaming replica of a server from `startPostgres`. It applies each commit `delay` ms late. */
export const startReplica = (primaryUrl: string, delay = 0, settings: Settings = {}) =>
  start(['pg_basebackup', `-D data -d ${primaryUrl} --write-recovery-conf --checkpoint=fast --no-sync`], {
    recovery_min_apply_delay: delay,
    ...settings,
  })
