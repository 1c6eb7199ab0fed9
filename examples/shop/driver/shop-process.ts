import { fork, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'

const STOPPING_TIME = 5000

/** One process of the shop. */
export class ShopProcess {
  /** Unset while it is down, as a load balancer would know. */
  url: string | undefined
  /** What it has written to stderr, where Node prints warnings, over all its starts. */
  stderr = ''
  private child: ChildProcess | undefined

  constructor(private readonly env: Record<string, string>) {}

  async start() {
    const child = (this.child = fork('dist/main.js', {
      cwd: join(import.meta.dirname, '..'),
      // Ctrl-C is for the driver, which stops it. It also stops by itself if the driver dies.
      detached: true,
      stdio: ['inherit', 'inherit', 'pipe', 'ipc'],
      execArgv: ['--import', './dist/telemetry.js', '--import', './driver/agent.js'],
      env: { ...process.env, ...this.env, PORT: '0' },
    }))
    child.stderr!.setEncoding('utf8').on('data', (text: string) => {
      this.stderr += text
      process.stderr.write(text)
    })
    this.url = await new Promise<string>((resolve, reject) => {
      child.once('message', resolve).once('error', reject)
      child.once('exit', (code) => reject(new Error(`A process of the shop ended with status ${code}`)))
    })
  }

  get pid() {
    return this.child!.pid!
  }

  /** Calls a function of agent.js in the process, one at a time. */
  async ask<Answer>(name: 'redisWrites' | 'startProfile' | 'stopProfile'): Promise<Answer> {
    this.child!.send(name)
    const [{ answer }] = await once(this.child!, 'message')
    return answer
  }

  /** Whether it has ended without being told to. */
  get hasCrashed() {
    return this.child !== undefined && (this.child.exitCode ?? this.child.signalCode) !== null
  }

  async stop(signal: 'SIGTERM' | 'SIGKILL' = 'SIGTERM') {
    const { child, hasCrashed } = this
    this.child = this.url = undefined
    if (!child || hasCrashed) return
    const lastResort = setTimeout(() => child.kill('SIGKILL'), STOPPING_TIME)
    child.kill(signal)
    await once(child, 'close')
    clearTimeout(lastResort)
  }
}
