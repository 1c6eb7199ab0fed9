// The page polls, and each poll renews a short lease on the taps. Unlike a stream, that queues nothing for a slow
// reader, passes any proxy, and never holds up the closing of the server that it is mounted in.
import { randomUUID } from 'node:crypto'
import type { Engine } from '../engine/engine.js'
import { Timer } from '../runtime/timers.js'
import type { Telemetry } from '../telemetry/telemetry.js'
import { Dependencies } from './dependencies.js'
import { Journal } from './journal.js'
import type { Frame, Sample } from './protocol.js'
import { Meter, stateOf } from './state.js'

const SAMPLE_TIME = 1000
const MOST_SAMPLES = 120
/** After this many samples without a poll, nobody is looking. */
const LEASE = 5

interface Tapped {
  engine: Engine
  meter: Meter
  stop(): void
}

/** Follows some caches for as long as somebody looks, and remembers a little of what it saw. */
export class Watch {
  /** Tells this watch's cursors from those of a process that ran on the same port before. */
  private id = randomUUID()
  private journal: Journal
  private dependencies = new Dependencies()
  private readonly samples: { version: number; sample: Sample }[] = []
  private version = 0
  /** The caches shown. While somebody looks, they keep their places, and new ones come after them. */
  private taps: Tapped[] | undefined
  /** The caches that were shown when somebody last looked. */
  private shown: WeakRef<Engine>[] = []
  private unreadSamples = 0

  constructor(
    private readonly enginesNow: () => Engine[],
    private readonly withMessages: boolean,
  ) {
    this.journal = new Journal(withMessages)
  }

  poll(cursor: string): Frame {
    this.unreadSamples = 0
    const taps = this.tapAll()
    const [id, position] = cursor.split(':')
    const since = id === this.id && Number(position) <= this.version ? Math.max(0, Number(position)) : 0
    const version = ++this.version
    return {
      cursor: `${this.id}:${version}`,
      isWhole: since === 0,
      now: Date.now(),
      pid: process.pid,
      window: MOST_SAMPLES * SAMPLE_TIME,
      caches: taps.map(({ engine }) => stateOf(engine)),
      edges: this.dependencies.edges(taps.map(({ engine }) => engine)),
      samples: this.samples.filter((kept) => kept.version > since).map(({ sample }) => sample),
      ...this.journal.read(version, since),
    }
  }

  private tapAll(): Tapped[] {
    const engines = this.enginesNow()
    if (!this.taps) {
      // What is remembered names caches by their places.
      if (this.shown.some((known, place) => known.deref() !== engines[place])) this.forget()
      this.sampleLater((this.taps = []))
    }
    const { taps } = this
    const tapped = new Set(taps.map(({ engine }) => engine))
    for (const engine of engines) if (!tapped.has(engine)) taps.push(this.tap(engine, taps.length))
    this.shown = taps.map(({ engine }) => new WeakRef(engine))
    return taps
  }

  private forget(): void {
    this.id = randomUUID()
    this.journal = new Journal(this.withMessages)
    this.dependencies = new Dependencies()
    this.samples.length = 0
  }

  private tap(engine: Engine, cache: number): Tapped {
    const meter = new Meter(engine)
    const stop = (engine.recorder as Telemetry).watch({
      ended: (recording) => {
        this.journal.offer(cache, recording)
        this.dependencies.count(engine, recording)
      },
      loaded: (method, duration) => meter.loaded(method, duration),
    })
    return { engine, meter, stop }
  }

  private sampleLater(taps: Tapped[]): void {
    const started = performance.now()
    new Timer(SAMPLE_TIME, () => {
      const length = Math.max(1, Math.round(performance.now() - started))
      const sample = { at: Date.now(), length, caches: taps.map(({ meter }) => meter.read()) }
      if (this.samples.push({ version: ++this.version, sample }) > MOST_SAMPLES) this.samples.shift()
      if (++this.unreadSamples < LEASE) return this.sampleLater(taps)
      for (const { stop } of taps) stop()
      this.taps = undefined
    })
  }
}
