// Runs the processes of a soak on a Redis of its own, disturbs both, and gathers the history.
import { fork, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { redisCli, startCluster } from '../support/cluster.js'
import { ReplicatedCluster } from '../support/replicas.js'
import { eventually, startRedis, type RedisServer, type Server } from '../support/servers.js'
import { WatchedPair } from '../support/watched-pair.js'
import { RECONNECTION, type Event } from './history.js'
import { startRelay } from './relay.js'
import { failovers, outages, reshardings, sentinelFailovers, type Faults } from './soak-faults.js'
import { dice, now } from './soak-tools.js'

const PROCESSES = 4
const TIME_TO_STOP = 20_000
const PARTITIONS = ['cut', 'silence', 'silence and flush']

export const MODES = {
  server: 'one server',
  cluster: 'a Cluster',
  failover: 'a Cluster that fails over',
  reshard: 'a Cluster that is resharded',
  sentinel: 'a master that a Sentinel fails over',
}
export type SoakMode = keyof typeof MODES

interface Site {
  nodes: RedisServer[]
  sentinel?: Server
  /** They take the place of the usual ones. */
  faults?: Faults
}

async function startSite(mode: SoakMode): Promise<Site> {
  if (mode === 'sentinel') {
    const pair = await WatchedPair.start(2000)
    return { nodes: [pair.master, pair.replica], sentinel: pair.sentinel, faults: sentinelFailovers(pair) }
  }
  if (mode === 'server') return { nodes: [await startRedis()] }
  if (mode === 'failover') {
    const cluster = await ReplicatedCluster.start()
    return { nodes: cluster.nodes, faults: failovers(cluster) }
  }
  const { nodes } = await startCluster()
  return { nodes, faults: mode === 'reshard' ? reshardings(nodes) : undefined }
}

export interface SoakOptions {
  seed: number
  /** How long the faults go on, after a calm start. */
  seconds: number
  mode?: SoakMode
  strict?: boolean
}

export async function soak({
  seed,
  seconds,
  mode = 'server',
  strict = false,
}: SoakOptions): Promise<Event[]> {
  const site = await startSite(mode)
  const run = new Run(seed, site, strict)
  const killAll = () => run.workers.forEach(({ child }) => child.kill('SIGKILL'))
  process.on('exit', killAll)
  try {
    return await run.play(seconds * 1000)
  } finally {
    killAll()
    process.off('exit', killAll)
    await Promise.all([...site.nodes, site.sentinel, ...run.relays].map((each) => each?.stop()))
    rmSync(run.folder, { recursive: true, force: true, maxRetries: 3 })
  }
}

interface Worker {
  name: string
  child: ChildProcess
  /** Resolves to its exit code, or to the signal that ended it. */
  ended: Promise<unknown>
  /** Resolves once it has made enough reads for the faults to begin. */
  warm: Promise<unknown>
}

class Run {
  readonly folder = mkdtempSync(join(tmpdir(), 'glasscache-soak-'))
  readonly workers: Worker[] = []
  /** A strict process reaches one server through a relay, by which it can be cut off. */
  readonly relays: Awaited<ReturnType<typeof startRelay>>[] = []
  private readonly nodes: RedisServer[]
  private readonly faults: Event[] = []
  private started = 0

  constructor(
    private readonly seed: number,
    private readonly site: Site,
    private readonly strict: boolean,
  ) {
    this.nodes = site.nodes
  }

  async play(duration: number) {
    await Promise.all(Array.from({ length: PROCESSES }, (_, slot) => this.startWorker(slot)))
    await Promise.all(this.workers.map(({ warm, ended }) => Promise.race([warm, ended])))
    const end = now() + duration
    // A short run has shorter faults, and less time between them.
    const scale = Math.min(1, duration / 30_000)
    const results = await Promise.allSettled([this.disturbWorkers(end, scale), this.disturbRedis(end, scale)])
    for (const result of results) if (result.status === 'rejected') throw result.reason
    await Promise.all(this.workers.map(stop))

    const files = readdirSync(this.folder).filter((file) => file.endsWith('.history'))
    // A kill may have cut off the last line.
    const lines = files.flatMap((file) =>
      readFileSync(join(this.folder, file), 'utf8').split('\n').slice(0, -1),
    )
    return [...this.faults, ...lines.flatMap((line) => JSON.parse(line))]
  }

  private async startWorker(slot: number) {
    const { seed, folder, nodes, strict, site } = this
    if (strict && nodes.length === 1) this.relays[slot] ??= await startRelay(nodes[0].port)
    const way = {
      urls: nodes.map(({ url }) => url),
      via: this.relays[slot]?.url,
      sentinel: site.sentinel?.port,
    }
    const name = `p${++this.started}`
    const settings = JSON.stringify({ name, seed, folder, strict, ...way })
    const child = fork(new URL('soak-worker.ts', import.meta.url), [settings], { execArgv: ['--import=tsx'] })
    const ended = once(child, 'exit').then(([code, signal]) => code ?? signal)
    const warm = new Promise((resolve) => child.on('message', (word) => word === 'warm' && resolve(word)))
    this.workers[slot] = { name, child, ended, warm }
    await Promise.race([once(child, 'message'), ended])
    expectAlive(this.workers[slot])
  }

  private async disturbWorkers(end: number, scale: number) {
    const roll = dice(`${this.seed} workers`)
    const nextKind = roll.deck(['kill', 'freeze', 'freeze', ...(this.relays.length > 0 ? PARTITIONS : [])])
    while (now() < end) {
      const [kind, slot] = [nextKind(), roll.between(0, PROCESSES)]
      const { name, child, ended } = expectAlive(this.workers[slot])
      const fault = {
        type: 'pause' as const,
        kind,
        process: name,
        start: now(),
        end: Number.MAX_SAFE_INTEGER,
      }
      this.faults.push(fault)
      const length = roll.pick([200, 1000, 2000, 5000]) * scale
      if (kind === 'kill') {
        child.kill('SIGKILL')
        await ended
        await this.startWorker(slot)
      } else if (kind === 'freeze') {
        child.kill('SIGSTOP')
        await pause(length)
        child.kill('SIGCONT')
        fault.end = now()
      } else {
        await this.partition(kind, slot, length)
        fault.end = now() + RECONNECTION
      }
      await pause(Math.min(roll.between(300, 1500) * scale, Math.max(0, end - now())))
    }
  }

  private async partition(kind: string, slot: number, length: number) {
    const relay = this.relays[slot]
    const mend = kind === 'cut' ? (relay.cut(), relay.mend) : relay.stall()
    // Redis forgets the member that goes on serving, and that cannot learn of it.
    if (kind === 'silence and flush') {
      const start = now()
      // To start `redis-cli` may take as long as a membership lasts.
      connect(this.nodes[0].port, '127.0.0.1')
        .on('error', () => {})
        .end('FLUSHALL\r\n')
        .resume()
      await pause(100)
      this.faults.push({ type: 'outage', kind: 'flush', start, end: now() })
    }
    await pause(length)
    mend()
  }

  private async disturbRedis(end: number, scale: number) {
    const roll = dice(`${this.seed} redis`)
    const faults = this.site.faults ?? outages(this.nodes, scale)
    const nextKind = roll.deck(Object.keys(faults))
    while (now() < end) {
      const [kind, length, start] = [nextKind(), roll.pick([300, 1500, 4500]) * scale, now()]
      await faults[kind](roll, length)
      for (const node of this.nodes) await eventually(() => this.serves(node), 'Redis to come back')
      this.faults.push({ type: 'outage', kind, start, end: now() })
      await pause(Math.min(roll.between(5000, 9000) * scale, Math.max(0, end - now())))
    }
  }

  private async serves(node: RedisServer) {
    if (this.nodes.length === 1 || this.site.sentinel) return (await redisCli(node, 'PING')) === 'PONG'
    return (await redisCli(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok')
  }
}

function expectAlive(worker: Worker) {
  const { exitCode, signalCode } = worker.child
  if ((exitCode ?? signalCode) !== null)
    throw new Error(`${worker.name} ended with ${exitCode ?? signalCode}`)
  return worker
}

async function stop(worker: Worker) {
  expectAlive(worker).child.send('stop')
  const result = await Promise.race([worker.ended, pause(TIME_TO_STOP, 'a call that hangs', { ref: false })])
  if (result !== 0) throw new Error(`${worker.name} ended with ${result}`)
}
