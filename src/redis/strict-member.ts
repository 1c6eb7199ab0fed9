// A strict fleet, by Gray and Cheriton's leases. A process serves from memory only while it is a member, and a
// writer waits until each member has acknowledged its invalidation or has been struck off the roster.
//
// A member counts its term from before it asked to renew it, and others from after they learnt of that renewal,
// each by its own monotonic clock. The member stops early by a margin, which is the drift allowed between them.
import type { Latest, Stamp } from '../remote/coordinator/protocol.js'
import { Deadline } from '../runtime/deadline.js'
import { within } from '../runtime/timers.js'
import { newId } from './connection.js'

/** The share of `maxLag` for which others wait. The rest is for the round trips around that. */
const TERM = 0.95
/** The share of a term in which its member serves. */
const SERVING = 0.9
const SIGHTINGS_PER_TERM = 16
/** How often a writer looks again for a member whose term is longer than its own. */
const LOOKS_PER_TERM = 8
/** How long Redis has to answer a writer that has waited a term out. */
const PATIENCE = 250
/** The parts of a reply that tell of the roster. */
const ROSTER_FIELDS = 5

/** The number of the fleet's latest heartbeat, as known at a time on the monotonic clock. */
interface Sighting {
  beat: number
  at: number
  asking?: { position: number; reply: Promise<string[] | undefined> } | undefined
}

interface Roster {
  id: string
  epoch: string
  /** Whether the memberships of earlier rosters are known to have ended. */
  isSettled: boolean
  /** The position up to which all members have acknowledged. */
  acked: number
  latest: Sighting
  /** Oldest first. Only the first may be more than a term old. */
  sightings: Sighting[]
  firstSeenAt: number
}

function seenAs({ beat, at }: Sighting): object {
  return { beat, ago: performance.now() - at }
}

/** This process's membership, and its view of the others'. */
export class StrictMember {
  /** For how long a renewal lets this process serve from memory, in ms. */
  readonly servingTime: number
  private readonly term: number
  private readonly id: string
  private roster: Roster | undefined
  /** The last invalidation of this process, and how many requests with more are unanswered. */
  private published: Stamp | undefined
  private publishing = 0
  private hasLeft = false
  private wake: () => void = () => {}
  private changed: Promise<void> | undefined

  /**
   * @param heard How far this process has dropped what was invalidated.
   * @param ask Runs the script's `ack` on the connection for commands.
   */
  constructor(
    maxLag: number,
    private readonly heard: () => Stamp | undefined,
    private readonly ask: (given: object) => Promise<string[]>,
  ) {
    this.term = Math.ceil(maxLag * TERM)
    this.servingTime = this.term * SERVING
    this.id = `${this.term}:${newId()}`
  }

  /** Whether an invalidation of this process may be waiting for acknowledgements. */
  get awaitsAcks(): boolean {
    const { roster, published } = this
    if (this.publishing > 0) return true
    return published !== undefined && published[0] === roster?.epoch && published[1] > roster.acked
  }

  /**
   * While it is a member, no strict process has been told that an invalidation holds before this one has heard it.
   * Its own count from the moment that Redis has them, which may be before they have come back through the log.
   */
  latest(): Latest | undefined {
    const [epoch, heard] = this.heard() ?? []
    const [ownEpoch, own] = this.published ?? [epoch, 0]
    if (epoch === undefined || this.roster?.epoch !== epoch) return undefined
    return { epoch, position: ownEpoch === epoch ? Math.max(heard!, own) : heard!, floor: 0 }
  }

  /** From here on, no heartbeat that is still under way renews the membership. */
  leave(): void {
    this.hasLeft = true
    this.wakeWriters()
  }

  /** What goes with each script. */
  report(): string {
    const { id, roster } = this
    const [epoch, position] = this.heard() ?? []
    const seen = this.oldSighting()
    return JSON.stringify({
      id,
      hasLeft: this.hasLeft || undefined,
      epoch,
      position,
      roster: roster?.id ?? '',
      beat: roster?.latest.beat,
      seen: seen && seenAs(seen),
    })
  }

  /** Takes the roster from a reply. Only those of the connection for commands come in a known order. */
  update(reply: string[]): void {
    const [epoch, id, settled, acked, beat] = reply.slice(-ROSTER_FIELDS)
    const latest = { beat: Number(beat), at: performance.now() }
    if (this.roster?.id !== id) {
      this.roster = {
        id,
        epoch,
        isSettled: false,
        acked: 0,
        latest,
        sightings: [latest],
        firstSeenAt: latest.at,
      }
      this.wakeWriters()
    }
    const { roster } = this
    if (latest.beat > roster.latest.beat) roster.latest = latest
    if (roster.latest.at - roster.sightings.at(-1)!.at >= this.term / SIGHTINGS_PER_TERM)
      roster.sightings.push(roster.latest)
    if (settled === '1' && !roster.isSettled) {
      roster.isSettled = true
      this.wakeWriters()
    }
    this.progressed(id, Number(acked))
  }

  /** Takes the reply to an acknowledgement on the log's connection. */
  acknowledged(reply: string[]): void {
    const [, id, , acked] = reply.slice(-ROSTER_FIELDS)
    this.progressed(id, Number(acked))
  }

  progressed(id: string, acked: number): void {
    const { roster } = this
    if (roster?.id !== id || !(acked > roster.acked)) return
    roster.acked = acked
    this.wakeWriters()
  }

  /** Wraps a request that publishes. */
  async publish(send: () => Promise<string[]>): Promise<string[]> {
    this.publishing++
    try {
      const reply = await send()
      this.update(reply)
      this.published = [reply[0], Number(reply[1])]
      return reply
    } finally {
      this.publishing--
    }
  }

  /** Resolves to whether no member can serve any more what was invalidated up to this stamp. Never rejects. */
  async waitForPeers([epoch, position]: Stamp): Promise<boolean> {
    // The invalidation's own reply has named a roster.
    let roster = this.roster!
    let since = roster.latest
    let due = since.at + this.term
    for (;;) {
      if (roster !== this.roster) {
        roster = this.roster!
        since = roster.latest
        due = since.at + this.term
      }
      if (roster.epoch !== epoch || this.hasLeft) return false
      const now = performance.now()
      const settlesIn = roster.isSettled ? 0 : roster.firstSeenAt + this.term - now
      const isAcked = roster.acked >= position
      if (isAcked && settlesIn <= 0) return true
      if (isAcked || now < due) {
        await within(Math.ceil(isAcked ? settlesIn : due - now), this.nextChange())
        continue
      }
      const reply = await this.askIfOutwaited(roster, since, position)
      if (!reply) return false
      if (reply[0] === 'outwaited') return true
      due = performance.now() + this.term / LOOKS_PER_TERM
    }
  }

  /** The invalidations of a burst have waited since the same sighting, and share the question. */
  private askIfOutwaited({ id, epoch }: Roster, since: Sighting, own: number): Promise<string[] | undefined> {
    if (since.asking && since.asking.position >= own) return since.asking.reply
    const position = this.published?.[0] === epoch ? Math.max(this.published[1], own) : own
    const reply = within(PATIENCE, this.ask({ roster: id, position, seen: seenAs(since) }), true, Deadline)
      .catch(() => undefined)
      .then((given) => {
        since.asking = undefined
        if (given) this.update(given)
        return given
      })
    since.asking = { position, reply }
    return reply
  }

  /** The latest sighting that is a term old. */
  private oldSighting(): Sighting | undefined {
    const sightings = this.roster?.sightings ?? []
    const isOld = (sighting?: Sighting): boolean => !!sighting && performance.now() - sighting.at >= this.term
    while (isOld(sightings[1])) sightings.shift()
    return isOld(sightings[0]) ? sightings[0] : undefined
  }

  private nextChange(): Promise<void> {
    return (this.changed ??= new Promise((resolve) => (this.wake = resolve)))
  }

  private wakeWriters(): void {
    this.changed = undefined
    this.wake()
  }
}
