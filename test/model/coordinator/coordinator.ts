// Stands in for `redisCoordinator`, with delays and faults that a test chooses.
// test/fleet/coordinator-contract.slow.ts holds the two to one behaviour.
import { Connection, type Network } from './connection.js'
import type { LogEntry, Notice, Server, Stamp } from './server.js'

const RENEWALS_PER_LIFE = 3
const BEATS_PER_LAG = 4
const RELEASE_TIME = 1000

/** Hears what passes between the caches of one process and their coordinator. */
export interface Watcher {
  /** Returns a receipt, by which the later events name this notice. */
  sent(notice: Notice): unknown
  taken(receipt: unknown): void
  /** The notice has been delivered, or the process has been told that it missed some. */
  reached(receipt: unknown): void
  lostTrack(): void
  inTouch(trustFor: number): void
  claimed(key: string, claim): void
}

interface Options {
  lease: number
  maxLag?: number
  strict?: boolean
  network?: Network
  watcher?: Watcher
}

function markOf(subject: string, [kind, name]: readonly [string, string]) {
  return kind === 'key' || kind === 'method' ? name : `${subject} ${kind} ${name}`
}

interface Member {
  subject: string
  group: { name: string; id: string } | undefined
  /** Held weakly, as by the real one. Unset once its cache has been collected. */
  readonly listener: any
}

const memberOf = (subject: string, reference: WeakRef<object>, group: Member['group']): Member => ({
  subject,
  group,
  get listener() {
    return reference.deref()
  },
})

const groupMark = ({ name }: { name: string }, tag: string) => `${name} group ${tag}`

function marksOf({ subject, group }: Member, { key, methodMarker, tags = [] }) {
  const ofTags = tags.map((tag: string) =>
    group && tag.startsWith('\0') ? groupMark(group, tag) : markOf(subject, ['tag', tag]),
  )
  return [key, methodMarker, markOf(subject, ['all', '']), ...ofTags]
}

export class SimulatedCoordinator {
  readonly connection: Connection
  /** The leases that it renews. */
  readonly held = new Set<{ release(result: string): Promise<void> }>()
  private readonly members = new Set<Member>()
  private readonly waiters = new Set<{ subject: string; key: string; wake(): void }>()
  private readonly life: number
  private readonly maxLag: number
  private readonly isStrict: boolean
  private readonly watcher: Watcher | undefined
  /** The marks of the log since it last skipped any of it. */
  private heardMarks = { since: Infinity, positions: new Map<string, number>() }
  private inTouchSince: number | undefined

  constructor(
    private readonly server: Server,
    {
      lease,
      maxLag = Infinity,
      strict = false,
      network = (_, arrive) => queueMicrotask(arrive),
      watcher,
    }: Options,
  ) {
    this.life = lease
    this.maxLag = maxLag
    this.isStrict = strict
    this.watcher = watcher
    const listener = {
      read: this.read.bind(this),
      skipped: this.skipped.bind(this),
      checksIn: () => strict && server.roster.renew(this, server.latest.stamp[1], maxLag),
      inTouch: this.inTouch.bind(this),
      error: this.failed.bind(this),
    }
    this.connection = new Connection(server, network, listener, maxLag / BEATS_PER_LAG)
  }

  join(subject: string, listener, _namespace?: string, group?: Member['group']) {
    const { connection, server } = this
    const member = memberOf(subject, new WeakRef(listener), group)
    this.members.add(member)
    if (this.inTouchSince !== undefined) listener.inTouch(this.trustFor(), this.isStrict)
    return {
      maxLag: this.maxLag,
      strict: this.isStrict
        ? { retryFor: 0, isClosed: () => false, waitForPeers: (stamp) => this.waitForPeers(stamp) }
        : undefined,
      reach: () => connection.ask(() => {}),
      publish: (notice: Notice, implied: string[] = []) => this.publish(member, notice, implied),
      replace: (load, implied: string[] = []) => this.replace(member, load, implied),
      claim: (load, options) => this.claim(member, load, options),
      verify: (entries) =>
        connection.ask(() => entries.map((entry) => server.isValid(entry.stamp, marksOf(member, entry)))),
      latest: () => connection.ask(() => server.standing()),
      judge: (entry, latest) => this.judge(member, entry, latest),
      heard: () => connection.heard,
      leave: () => void this.members.delete(member),
    }
  }

  async close() {
    for (const lease of this.held) lease.release('failed')
    const members = [...this.members]
    this.members.clear()
    if (this.isStrict) for (const { listener } of members) listener?.inTouch(0, true)
    await this.connection.ask(() => this.server.roster.leave(this)).catch(() => {})
    this.connection.cut()
  }

  private publish(sender: Member, notice: Notice, implied: string[]) {
    const marks = [markOf(sender.subject, notice), ...implied.map((tag) => groupMark(sender.group!, tag))]
    if (notice[0] === 'tag') marks.push(markOf(sender.subject, ['anyTag', '']))
    return this.send(sender, notice, implied, (message) => this.server.publish(marks, message))
  }

  private replace(sender: Member, load, implied: string[]) {
    const marks = marksOf(sender, load)
    const impliedMarks = implied.map((tag) => groupMark(sender.group!, tag))
    return this.send(sender, ['key', load.key], implied, (message) =>
      this.server.replace({ ...load, marks }, impliedMarks, message),
    )
  }

  private send<T>(sender: Member, notice: Notice, tags: string[], take: (message: LogEntry['message']) => T) {
    const receipt = this.watcher?.sent(notice)
    const group = sender.group && { ...sender.group, tags }
    return this.connection.ask(() => {
      this.watcher?.taken(receipt)
      return take({ subject: sender.subject, sender, notice, group, at: performance.now(), receipt })
    })
  }

  private judge(member: Member, entry, latest) {
    const [epoch, position] = entry.stamp
    const [heardEpoch, heard] = this.connection.heard!.stamp
    const { since, positions } = this.heardMarks
    if (epoch !== heardEpoch || epoch !== latest.epoch || position < latest.floor) return undefined
    if (position === latest.position && position >= heard) return true
    if (heard < latest.position || position > heard || position < since) return undefined
    return marksOf(member, entry).every((mark) => (positions.get(mark) ?? 0) <= position)
  }

  private acknowledge() {
    if (!this.isStrict) return
    const { server, connection } = this
    const [epoch, position] = connection.heard!.stamp
    connection.tell(() => epoch === server.latest.stamp[0] && server.roster.acknowledge(this, position))
  }

  private async waitForPeers([epoch, position]: Stamp) {
    const { server, maxLag } = this
    const timeLeft = () =>
      epoch === server.latest.stamp[0] ? server.roster.timeLeft(position, maxLag) : -Infinity
    // Whoever renews after the invalidation hears it first, so only the terms that run now can hide it.
    const end = performance.now() + maxLag
    for (let left; (left = Math.min(timeLeft(), end - performance.now())) > 0;) {
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer)
          server.roster.watchers.delete(wake)
          resolve()
        }
        const timer = setTimeout(wake, Math.ceil(left))
        server.roster.watchers.add(wake)
      })
    }
    return this.connection.ask(() => epoch === server.latest.stamp[0]).catch(() => false)
  }

  private async claim(member: Member, load, { mayHaveTags, traceparent, readAt }) {
    const { subject } = member
    const { life } = this
    const { key } = load
    const holder = this.server.newHolder()
    const maybe = mayHaveTags ? [markOf(subject, ['anyTag', ''])] : []
    // Listening starts first, as word of the release can overtake the answer to the claim.
    const waiter = { subject, key, wake() {} }
    const woken = new Promise<void>((resolve) => (waiter.wake = resolve))
    this.waiters.add(waiter)
    void woken.then(() => this.waiters.delete(waiter))

    const request = { key, holder, life, traceparent, marks: marksOf(member, load), maybe }
    let claim
    try {
      const { stamp, held, granted } = await this.connection.ask(() => this.server.claim(request))
      if (held) {
        // Nobody announces that a holder has died.
        const timer = setTimeout(waiter.wake, Math.min(held.left + 1, life / RENEWALS_PER_LIFE))
        const changed = woken.then(() => clearTimeout(timer))
        claim = { stamp, holder: held.holder, traceparent: held.traceparent, changed }
      } else {
        const justLoaded = granted !== undefined && granted.storedAgo < performance.now() - readAt
        claim = { stamp, lease: granted && this.hold(key, holder), justLoaded }
      }
    } finally {
      if (!claim?.holder) waiter.wake()
    }
    this.watcher?.claimed(key, claim)
    return claim
  }

  private hold(key: string, holder: string) {
    const { connection, server, life, held } = this
    let timer: NodeJS.Timeout
    const renewLater = () => {
      timer = setTimeout(() => {
        connection.ask(() => server.renew(key, holder, life)).catch(() => {})
        renewLater()
      }, life / RENEWALS_PER_LIFE)
    }
    renewLater()
    let released: Promise<void> | undefined
    const lease = {
      release(result: string) {
        clearTimeout(timer)
        held.delete(lease)
        if (released) return released
        let deadline: NodeJS.Timeout | undefined
        released = new Promise((resolve) => {
          const end = () => resolve(clearTimeout(deadline))
          connection.ask(() => server.release(key, holder, result)).then(end, end)
          deadline = setTimeout(resolve, RELEASE_TIME)
        })
        // As the real one does, in case the stack had no room for the timer.
        released.catch(() => {})
        return released
      },
    }
    held.add(lease)
    return lease
  }

  private read({ message, released }: LogEntry) {
    if (!message) return this.wake(({ key }) => key === released)
    const { subject, sender, notice, group, at, receipt } = message
    const [kind, name] = notice
    for (const mark of [markOf(subject, notice), ...(group?.tags.map((tag) => groupMark(group, tag)) ?? [])])
      this.heardMarks.positions.set(mark, this.connection.heard!.stamp[1])
    const received = { subject, lag: performance.now() - at }
    for (const member of this.members) {
      if (member.subject === subject && member !== sender) member.listener?.invalidated(notice, received)
    }
    const told = new Set([group?.id])
    for (const { group: own, listener } of this.members) {
      if (!listener || !own || own.name !== group?.name || told.has(own.id)) continue
      told.add(own.id)
      listener.groupInvalidated(group.tags, received)
    }
    this.acknowledge()
    this.watcher?.reached(receipt)
    if (kind !== 'tag') this.wake((it) => (kind === 'key' ? it.key === name : it.subject === subject))
  }

  private skipped(entries: LogEntry[], hasLostTrack: boolean) {
    this.heardMarks = { since: this.connection.heard!.stamp[1], positions: new Map() }
    if (hasLostTrack) {
      for (const { listener } of this.members) listener?.lostTrack()
      this.watcher?.lostTrack()
    }
    for (const { message } of entries) if (message) this.watcher?.reached(message.receipt)
  }

  private inTouch(since: number) {
    this.inTouchSince = since
    for (const { listener } of this.members) listener?.inTouch(this.trustFor(), this.isStrict)
    this.acknowledge()
    this.watcher?.inTouch(this.trustFor())
  }

  private failed(error: Error) {
    this.wake(() => true)
    for (const { listener } of this.members) listener?.error(error)
  }

  private trustFor() {
    return this.inTouchSince! + this.maxLag - performance.now()
  }

  private wake(isMeant: (waiter: { subject: string; key: string }) => boolean) {
    for (const waiter of this.waiters) if (isMeant(waiter)) waiter.wake()
  }
}
