// Finds the master by asking the Sentinels, and goes on asking: after a failover the old master may take
// commands for many seconds. The clients' own ways to do that have sockets that would keep the process alive.
import { Deadline } from '../runtime/deadline.js'
import { Timer, within } from '../runtime/timers.js'
import { openLink, type Endpoint, type Link, type LinkMaker, type Locate } from './link.js'

const ASKING_PERIOD = 250
/** How long one Sentinel has to answer before the next is asked. */
const PATIENCE = 1000
/** To give up on the last one gains nothing but a report. */
const LAST_PATIENCE = 3000

/** What a user's Sentinel client was told, and how its package reaches a server with those settings. */
export interface SentinelSetup {
  name: string
  sentinels: Endpoint[]
  toSentinel(address: Endpoint, signal: AbortSignal): LinkMaker | Promise<LinkMaker>
  toMaster(address: Endpoint, signal: AbortSignal): LinkMaker
}

export function throughSentinels(setup: SentinelSetup): Locate {
  const sentinels = new Sentinels(setup)
  return async (signal, onMoved) => {
    signal.addEventListener('abort', () => sentinels.hangUp())
    const master = await sentinels.findMaster(signal)
    // While no Sentinel answers, none can have named another master.
    const find = (): Promise<Endpoint> => sentinels.findMaster(signal).catch(() => master)
    watchMaster(master, find, signal, onMoved)
    return setup.toMaster(master, signal)
  }
}

/** Calls `onMoved` once `find` gives anything but `master`. */
export function watchMaster(
  master: Endpoint | undefined,
  find: () => Promise<Endpoint | undefined>,
  signal: AbortSignal,
  onMoved: (reason: Error) => void,
): void {
  let timer: Timer | undefined
  const look = async (): Promise<void> => {
    const found = await find()
    if (found?.host === master?.host && found?.port === master?.port) lookLater()
    else onMoved(new Error('the Sentinels name another master'))
  }
  const lookLater = (): void => {
    if (!signal.aborted) timer = new Timer(ASKING_PERIOD, () => void look())
  }
  signal.addEventListener('abort', () => timer?.cancel())
  lookLater()
}

/** The connection to one Sentinel. */
interface Inquiry {
  link: Promise<Link>
  over: AbortController
  /** It says why, where a rejection says only that the connection is closed or not logged in. */
  firstError?: unknown
}

/** Keeps to one Sentinel until it fails, and then goes on to the next. */
class Sentinels {
  private turn = 0
  private current: Inquiry | undefined

  constructor(private readonly setup: SentinelSetup) {}

  async findMaster(signal: AbortSignal): Promise<Endpoint> {
    let failure: unknown
    for (let left = this.setup.sentinels.length; left > 0; left--) {
      signal.throwIfAborted()
      try {
        const master = await within(left > 1 ? PATIENCE : LAST_PATIENCE, this.ask(), false, Deadline)
        if (master) return master
        failure = new Error('no Sentinel answers')
      } catch (error) {
        failure = error
      }
      // By now `current` may belong to a later attempt.
      signal.throwIfAborted()
      this.hangUp()
      this.turn++
    }
    throw failure
  }

  hangUp(): void {
    this.current?.over.abort()
    this.current = undefined
  }

  private async ask(): Promise<Endpoint> {
    const { name } = this.setup
    const call = (this.current ??= this.call())
    const reply = await call.link
      .then((link) => link.send('', ['sentinel', 'get-master-addr-by-name', name]))
      .catch((error: unknown) => Promise.reject(call.firstError ?? error))
    if (!Array.isArray(reply)) throw new Error(`the Sentinel knows no master named ${name}`)
    return { host: String(reply[0]), port: Number(reply[1]) }
  }

  private call(): Inquiry {
    const { sentinels } = this.setup
    const over = new AbortController()
    const connect = async (): Promise<Link> => {
      const make = await this.setup.toSentinel(sentinels[this.turn % sentinels.length], over.signal)
      return openLink(make, over.signal, (error) => (call.firstError ??= error))
    }
    const call: Inquiry = { link: connect(), over }
    return call
  }
}
