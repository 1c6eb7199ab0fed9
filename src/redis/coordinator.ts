import type { Coordinator } from '../options/types.js'
import type {
  Concerns,
  GroupId,
  Joinable,
  Latest,
  MemberListener,
  Membership,
  Notice,
  Stamped,
  Strictness,
  Trace,
} from '../remote/coordinator/protocol.js'
import { otherVersion, VERSION } from '../runtime/copies.js'
import { Timer, within } from '../runtime/timers.js'
import { Audience } from './audience.js'
import type { ClientMaker } from './clients.js'
import { newId, readLatest } from './connection.js'
import { Follower, Pace } from './follower.js'
import { Leases } from './leases.js'
import { untraced } from './link.js'
import { noticesIn, type Message } from './log-entry.js'
import { anyTagMark, marksOf, marksStoredFor, type Owner } from './marks.js'
import { Publisher, type Publication } from './publisher.js'
import type { Keys } from './script.js'
import { Session } from './session.js'
import { StrictMember } from './strict-member.js'

const LONGEST_BEAT = 1000
const BEATS_PER_LAG = 4
/** How long `close` waits for Redis to take back the leases and the membership. */
const CLOSING_TIME = 250

export interface CoordinatorSettings {
  lease: number
  maxLag: number
  strict: boolean
  retryFor: number
}

/** Serves any number of caches over one session. */
export class RedisCoordinator implements Coordinator, Joinable {
  // Private names, so that logging a coordinator shows no client and no URL.
  readonly #audience = new Audience()
  readonly #clients: ClientMaker
  readonly #keys: Keys
  readonly #session: Session
  readonly #follower: Follower
  readonly #leases: Leases
  readonly #publisher: Publisher
  readonly #strictMember: StrictMember | undefined
  readonly #strictness: Strictness | undefined
  readonly #maxLag: number
  readonly #onNamespace: (namespace?: string) => void
  /** On the monotonic clock. Unset before the first contact. */
  #trustedUntil: number | undefined
  /** Ends a strict member's trust, should no call look at the clock in time. */
  #lapse: Timer | undefined
  #isClosed = false

  /** @param onNamespace Hears of the namespace of each member's tiers. */
  constructor(
    clients: ClientMaker,
    keys: Keys,
    { lease, maxLag, strict, retryFor }: CoordinatorSettings,
    onNamespace: (namespace?: string) => void,
  ) {
    const error = (failure: Error): void => this.#audience.each((listener) => listener.error(failure))
    const beat = Math.min(LONGEST_BEAT, maxLag / BEATS_PER_LAG)
    const member = strict
      ? new StrictMember(
          maxLag,
          () => follower.heard()?.stamp,
          (given) => this.#askRoster(given),
        )
      : undefined
    const follower: Follower = new Follower(
      {
        invalidated: (message, lag) => this.#invalidated(message, lag),
        released: (key) => this.#leases.wakeKey(key),
        lostTrack: () => this.#audience.each((listener) => listener.lostTrack()),
        error,
      },
      new Pace(beat),
      member,
    )
    const listener = {
      inTouch: (ago: number) => this.#trustFor((member?.servingTime ?? maxLag) - ago),
      moved: () => this.#endMembership(),
      error: (failure: Error) => {
        this.#leases.wakeSubject()
        error(failure)
      },
    }
    this.#session = new Session(clients, keys, member && (() => member.report()), follower, listener, beat)
    this.#publisher = new Publisher((given, key) => this.#publish(given, key))
    this.#strictMember = member
    this.#strictness = member && {
      retryFor,
      isClosed: () => this.#isClosed,
      waitForPeers: (stamp) => member.waitForPeers(stamp),
    }
    this.#follower = follower
    this.#leases = new Leases(this.#session, lease)
    this.#maxLag = maxLag
    this.#clients = clients
    this.#keys = keys
    this.#onNamespace = onNamespace
  }

  join(
    subject: string,
    listener: MemberListener,
    namespace?: string,
    group?: GroupId,
    concerns?: Concerns,
  ): Membership {
    // Only a cache of 0.1.0 has this, and it would misread what a member is told.
    if ('backlog' in listener) throw otherVersion('coordinator', VERSION, '0.1.0')
    this.#onNamespace(namespace)
    const session = this.#session
    const publisher = this.#publisher
    const member = { id: newId(), subject, group, concerns, listener: new WeakRef(listener) }
    this.#audience.add(member)
    if (this.#trustedUntil !== undefined)
      listener.inTouch(this.#trustedUntil - performance.now(), this.#strictMember !== undefined)
    const publication = (notice: Notice, implied: readonly string[] = [], trace?: Trace): Publication => {
      const ofGroup = group && { name: group.name, sender: group.id, tags: implied }
      const message: Message = { subject, sender: member.id, notice, group: ofGroup, trace }
      return { marks: marksStoredFor(message, group?.isUniform === true), message }
    }
    return {
      maxLag: this.#maxLag,
      strict: this.#strictness,
      reach: () => session.use(async (connection) => void (await connection.run('verify', []))),
      publish: (notice, implied, trace) => publisher.publish(publication(notice, implied, trace)),
      replace: (load, implied, trace) =>
        publisher.replace(publication(['key', load.key], implied, trace), load.key, [
          ...load.stamp,
          marksOf(member, load),
        ]),
      claim: (load, { mayHaveTags, traceparent, readAt }) => {
        publisher.flush()
        const maybe = mayHaveTags ? [anyTagMark(subject)] : []
        return this.#leases.claim({
          subject,
          key: load.key,
          marks: marksOf(member, load),
          maybe,
          traceparent,
          readAt,
          onRefused: (error) => member.listener.deref()?.error(error),
        })
      },
      async verify(entries) {
        publisher.flush()
        const given = entries.map((entry) => [...entry.stamp, marksOf(member, entry)])
        const valid = await session.use((connection) => connection.run('verify', given))
        return valid.map((flag) => flag === '1')
      },
      latest: (store) => this.#latest(store),
      // Elsewhere, a writer that is not strict may have gone on before this process has heard it.
      judgeAlone:
        group?.isUniform && this.#strictMember ? (entry) => this.#judgeAlone(member, entry) : undefined,
      judge: (entry, latest) => this.#follower.marks?.judge(member, entry, latest),
      heard: () => this.#follower.heard(),
      leave: () => this.#audience.remove(member),
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#publisher.flush()
    this.#endMembership()
    await within(CLOSING_TIME, Promise.all([this.#leases.releaseAll(), this.#leave()]))
    this.#session.close()
    // Any that were granted meanwhile stop renewing.
    void this.#leases.releaseAll()
    this.#leases.wakeSubject()
  }

  /** So that no writer waits for this process. */
  async #leave(): Promise<void> {
    if (!this.#strictMember) return
    this.#strictMember.leave()
    await this.#askRoster({}).catch(() => {})
  }

  #askRoster(given: object): Promise<string[]> {
    return this.#session.use((connection) => connection.run('ack', given))
  }

  async #publish(given: object, key?: string): Promise<string[]> {
    const send = (): Promise<string[]> =>
      this.#session.use((connection) => connection.run('publish', given, key === undefined ? [] : [key]))
    const reply = await (this.#strictMember?.publish(send) ?? send())
    this.#follower.published(reply[0])
    return reply
  }

  async #latest(store: object | undefined): Promise<Latest | undefined> {
    // One that is no member may have missed a change of server, which only the script would notice.
    if (this.#hasLapsed()) return undefined
    const session = this.#session
    const send = store && session.isUp && this.#clients.through(store)
    if (!send) return session.use((connection) => connection.latest())
    const heard = this.#follower.heard()!.stamp[1]
    const latest = await untraced(() => readLatest(send, this.#keys))
    // The store's connection may have moved to a server that is behind.
    return latest.position >= heard ? latest : undefined
  }

  #judgeAlone(owner: Owner, entry: Stamped): boolean | undefined {
    const latest = this.#session.isUp && !this.#hasLapsed() ? this.#strictMember!.latest() : undefined
    if (!latest) return undefined
    const [epoch, position] = entry.stamp
    return (
      (epoch === latest.epoch && position >= latest.position) ||
      this.#follower.marks!.judge(owner, entry, latest)
    )
  }

  #invalidated(message: Message, lag: number): void {
    this.#audience.invalidated(message, lag)
    for (const [kind, name] of noticesIn(message)) {
      if (kind === 'key') this.#leases.wakeKey(name)
      else if (kind !== 'tag') this.#leases.wakeSubject(message.subject)
    }
  }

  #trustFor(time: number): void {
    if (this.#isClosed && time > 0) return
    this.#trustedUntil = performance.now() + time
    this.#lapse?.cancel()
    if (this.#strictMember && time > 0) this.#lapse = new Timer(time, () => this.#endMembership())
    this.#audience.each((listener) => listener.inTouch(time, this.#strictMember !== undefined))
  }

  #hasLapsed(): boolean {
    return this.#strictMember !== undefined && performance.now() >= (this.#trustedUntil ?? 0)
  }

  #endMembership(): void {
    if (this.#strictMember && this.#trustedUntil !== undefined) this.#trustFor(0)
  }
}
