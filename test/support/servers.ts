import { spawn, type ChildProcess } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'

export function findBinary(name: string, folders: string[] = []) {
  return [...(process.env.PATH ?? '').split(delimiter), ...folders]
    .map((folder) => join(folder, name))
    .find(existsSync)
}

/** Skips the enclosing `describe` with a notice if a server is not installed. Under CI, that is a failure. */
export function needsBinary(name: string, folders: string[] = []) {
  before(function () {
    if (findBinary(name, folders)) return
    if (process.env.CI === 'true') throw new Error(`${name} is not installed`)
    console.warn(`\nSkipping "${this.test?.parent?.fullTitle()}": ${name} is not installed.`)
    this.skip()
  })
}

/** It lies below the ports that the system hands out, so that a suite beside this one is not given it meanwhile. */
export async function freePort(): Promise<number> {
  const port = randomInt(11_000, 32_768)
  const server = createServer().listen(port, '127.0.0.1')
  try {
    await once(server, 'listening')
  } catch (error: any) {
    if (error.code === 'EADDRINUSE') return freePort()
    throw error
  }
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Polls for something that a real server or process brings about in its own time. */
export async function eventually<T>(check: () => T | Promise<T>, what = 'the condition', tries = 500) {
  let last: unknown
  for (let i = 0; i < tries; i++) {
    try {
      const result = await check()
      if (result) return result
    } catch (error) {
      last = error
    }
    await pause(20)
  }
  throw new Error(`gave up waiting for ${what}`, { cause: last })
}

function accepts(port: number) {
  return new Promise<boolean>((resolve) => {
    const socket = connect(port, '127.0.0.1')
    socket.on('error', () => resolve(false))
    socket.on('connect', () => resolve(Boolean(socket.destroy())))
  })
}

/** A server process of the test's own, on a free loopback port. */
export class Server {
  private child: ChildProcess | undefined
  private readonly killOnExit = () => this.child?.kill('SIGKILL')
  readonly folder = mkdtempSync(join(tmpdir(), 'glasscache-'))

  constructor(
    readonly port: number,
    private readonly command: (server: Server) => [binary: string, ...args: string[]],
  ) {}

  async start() {
    const [binary, ...args] = this.command(this)
    this.child = spawn(binary, args, { cwd: this.folder, stdio: 'ignore' })
    process.on('exit', this.killOnExit)
    await eventually(() => accepts(this.port), `${binary} to listen`)
    return this
  }

  get pid() {
    return this.child!.pid!
  }

  freeze() {
    this.child!.kill('SIGSTOP')
  }

  thaw() {
    this.child!.kill('SIGCONT')
  }

  /** Ends the process and keeps its folder, so that `start` can bring it back. */
  async kill(signal: NodeJS.Signals = 'SIGKILL') {
    const { child } = this
    this.child = undefined
    process.off('exit', this.killOnExit)
    if (!child || child.exitCode !== null || child.signalCode !== null) return
    child.kill(signal)
    await once(child, 'exit')
  }

  async stop() {
    await this.kill()
    rmSync(this.folder, { recursive: true, force: true })
  }
}

export class RedisServer extends Server {
  constructor(port: number, extra: string[] = []) {
    super(port, () => ['redis-server', '--bind', '127.0.0.1', '--port', `${port}`, '--save', '', ...extra])
  }

  get url() {
    return `redis://127.0.0.1:${this.port}`
  }
}

export async function startRedis(extra: string[] = []) {
  return new RedisServer(await freePort(), extra).start()
}
