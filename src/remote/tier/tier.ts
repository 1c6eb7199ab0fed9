import type { TierName } from '../../options/events.js'
import type { Settings, TierOptions } from '../../options/settings.js'
import type { Work } from '../../runtime/work.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import { UnconfirmedWrites } from './unconfirmed-writes.js'
import { Invalidator } from './invalidator.js'
import { GuardedConnection, type RemoteWatcher } from '../guarded-connection.js'
import type { Validity } from '../validity/validity.js'
import type { Names } from '../names.js'
import { newSharedTier, type GroupRemotes, type SharedTier } from '../group-remotes.js'
import { Reader } from './reader.js'
import { Store } from '../stores/store.js'
import { Writer, type Write, type WriteResult } from './writer.js'

export interface TierContext {
  settings: Settings
  names: Names
  watcher: RemoteWatcher
  work: Work
  group: GroupRemotes | undefined
  validityIn(store: Store, shared: SharedTier): Validity
}

/** One remote store, with all that this cache keeps about it. */
export class Tier {
  readonly connection: GuardedConnection
  readonly validity: Validity
  readonly reader: Reader
  readonly invalidator: Invalidator
  readonly queue: InvalidationQueue
  private readonly writer: Writer

  constructor(
    readonly name: TierName,
    options: TierOptions,
    { settings, names, watcher, work, group, validityIn }: TierContext,
  ) {
    const store = new Store(options, (error) => watcher.error(error))
    const shared = group?.inStore(options.store) ?? newSharedTier()
    this.validity = validityIn(store, shared)
    this.connection = new GuardedConnection({
      name,
      timeout: options.timeout ?? settings.remoteTimeout,
      watcher,
      errors: store.errors,
      probe: () => store.probe(names.subjectMarker),
      onFailure: (isSilence) => store.recover(isSilence),
      onRecovery: () => this.queue.retry(),
    })
    const parts = {
      name,
      ttl: options.ttl ?? Infinity,
      compress: options.compress ?? settings.compress,
      names,
      store,
      connection: this.connection,
      validity: this.validity,
      unconfirmed: new UnconfirmedWrites(),
      recent: shared.recent,
      group,
      watcher,
      work,
    }
    this.writer = new Writer(parts)
    this.invalidator = new Invalidator(parts, this.writer)
    this.queue = this.invalidator.queue
    this.reader = new Reader(parts, this.queue)
  }

  write(write: Write): Promise<WriteResult> {
    const earlier = this.queue.attemptsCovering(write.address, write.encoded.facts.tags)
    const after = earlier ? Promise.all([earlier, write.after]) : write.after
    return this.writer.write({ ...write, after })
  }

  /** Stops the writes with this tag that have not been sent. */
  cancel(tag: string): void {
    this.writer.cancel({ kind: 'tag', tag })
  }

  close(): void {
    this.writer.cancel({ kind: 'all' })
    this.queue.close()
    this.connection.close()
  }
}
