import type { Coordinator } from '../options/types.js'
import type {
  GroupId,
  MemberListener,
  Identity,
  Joinable,
  Membership,
  Notice,
} from '../remote/coordinator/protocol.js'
import { isGroupTag } from '../remote/group-tags.js'
import { within } from '../runtime/timers.js'
import type { ClientMaker } from './clients.js'
import { newId } from './connection.js'
import { Follower } from './follower.js'
import { Leases } from './leases.js'
import type { Message } from './log-entry.js'
import type { Keys } from './script.js'
import { Session } from './session.js'

const LONGEST_BEAT = 1000
const BEATS_PER_LAG = 4
/** How long `close` waits for Redis to take back the leases. */
const CLOSING_TIME = 250

interface Member {
  id: string
  subject: string
  group: GroupId | undefined
  listener: WeakRef<MemberListener>
}

/** Escaped once more than Redis needs, as its JSON parser refuses lone surrogates. */
function markOf(subject: string, [kind, name]: Notice | ['anyTag', '']): string {
  return kind === 'key' || kind === 'method' ? name : JSON.stringify([subject, kind, name])
}

function groupMark(group: GroupId, tag: string): string {
  return JSON.stringify([group.name, 'group', tag])
}

function marksOf({ subject, group }: Member, { key, methodMarker, tags = [] }: Identity): string[] {
  return [
    key,
    methodMarker,
    markOf(subject, ['all', '']),
    ...tags.map((tag) => (group && isGroupTag(tag) ? groupMark(group, tag) : markOf(subject, ['tag', tag]))),
  ]
}

/** Serves any number of caches over one session. */
export class RedisCoordinator implements Coordinator, Joinable {
  // Private names, so that logging a coordinator shows no client and no URL.
  readonly #members = new Set<Member>()
  readonly #session: Session
  readonly #follower: Follower
  readonly #leases: Leases
  readonly #maxLag: number
  readonly #onNamespace: (namespace?: string) => void
  /** On the monotonic clock. Unset before the first contact. */
  #trustedUntil: number | undefined

  /** @param onNamespace Hears of the namespace of each member's tiers. */
  constructor(
    clients: ClientMaker,
    keys: Keys,
    lease: number,
    maxLag: number,
    onNamespace: (namespace?: string) => void,
  ) {
    const error = (failure: Error): void => this.#each((listener) => listener.error(failure))
    const follower = new Follower({
      invalidated: (message, lag) => this.#invalidated(message, lag),
      released: (key) => this.#leases.wakeKey(key),
      lostTrack: () => this.#each((listener) => listener.lostTrack()),
      error,
    })
    const failed = (failure: Error): void => {
      this.#leases.wakeSubject()
      error(failure)
    }
    const beat = Math.min(LONGEST_BEAT, maxLag / BEATS_PER_LAG)
    this.#session = new Session(
      clients,
      keys,
      follower,
      { inTouch: (ago) => this.#inTouch(ago), error: failed },
      beat,
    )
    this.#follower = follower
    this.#leases = new Leases(this.#session, lease)
    this.#maxLag = maxLag
    this.#onNamespace = onNamespace
  }

  join(subject: string, listener: MemberListener, namespace?: string, group?: GroupId): Membership {
    this.#onNamespace(namespace)
    const session = this.#session
    const member = { id: newId(), subject, group, listener: new WeakRef(listener) }
    this.#members.add(member)
    if (this.#trustedUntil !== undefined) listener.inTouch(this.#trustedUntil - performance.now())
    const publication = (notice: Notice, implied: readonly string[] = []): object => ({
      marks: [
        markOf(subject, notice),
        ...(notice[0] === 'tag' ? [markOf(subject, ['anyTag', ''])] : []),
        ...implied.map((tag) => groupMark(group!, tag)),
      ],
      message: JSON.stringify({
        subject,
        sender: member.id,
        notice,
        group: group && { name: group.name, sender: group.id, tags: implied },
      } satisfies Message),
    })
    return {
      maxLag: this.#maxLag,
      reach: () => session.use(async (connection) => void (await connection.run('verify', []))),
      publish: async (notice, implied) => {
        const [epoch, position] = await this.#publish(publication(notice, implied))
        return [epoch, Number(position)]
      },
      replace: async (load, implied) => {
        const asked = {
          ...publication(['key', load.key], implied),
          load: [...load.stamp, marksOf(member, load)],
        }
        const reply = await this.#publish(asked, load.key)
        return reply[2] === 'current' ? [reply[0], Number(reply[1])] : undefined
      },
      claim: (load, { mayHaveTags, traceparent, readAt }) => {
        const maybe = mayHaveTags ? [markOf(subject, ['anyTag', ''])] : []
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
        const given = entries.map((entry) => [...entry.stamp, marksOf(member, entry)])
        const valid = await session.use((connection) => connection.run('verify', given))
        return valid.map((flag) => flag === '1')
      },
      heard: () => this.#follower.heard(),
      leave: () => void this.#members.delete(member),
    }
  }

  async close(): Promise<void> {
    await within(CLOSING_TIME, this.#leases.releaseAll())
    this.#session.close()
    // Any that were granted meanwhile stop renewing.
    void this.#leases.releaseAll()
    this.#leases.wakeSubject()
  }

  async #publish(given: object, key?: string): Promise<string[]> {
    const reply = await this.#session.use((connection) => connection.run('publish', given, key))
    this.#follower.published(reply[0])
    return reply
  }

  #invalidated({ subject, sender, notice, group }: Message, lag: number): void {
    this.#each((listener, member) => {
      if (member.subject === subject && member.id !== sender) listener.invalidated(notice, lag)
    })
    const told = new Set([group?.sender])
    this.#each((listener, { group: own }) => {
      if (!own || own.name !== group?.name || told.has(own.id)) return
      told.add(own.id)
      listener.groupInvalidated?.(group.tags)
    })
    if (notice[0] === 'key') this.#leases.wakeKey(notice[1])
    else if (notice[0] !== 'tag') this.#leases.wakeSubject(subject)
  }

  #inTouch(ago: number): void {
    this.#trustedUntil = performance.now() - ago + this.#maxLag
    this.#each((listener) => listener.inTouch(this.#maxLag - ago))
  }

  #each(tell: (listener: MemberListener, member: Member) => void): void {
    for (const member of this.#members) {
      const listener = member.listener.deref()
      if (listener) tell(listener, member)
      else this.#members.delete(member)
    }
  }
}
