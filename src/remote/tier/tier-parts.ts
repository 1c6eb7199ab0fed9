import type { RemoteName } from '../../options/events.js'
import type { Work } from '../../runtime/work.js'
import type { UnconfirmedWrites } from './unconfirmed-writes.js'
import type { GuardedConnection, RemoteWatcher } from '../guarded-connection.js'
import type { Validity } from '../validity/validity.js'
import type { GroupRemotes } from '../group-remotes.js'
import type { Names } from '../names.js'
import type { RecentInvalidations } from '../recent-invalidations.js'
import type { Store } from '../stores/store.js'

/** What a tier's reader, writer and invalidator share. */
export interface TierParts {
  name: RemoteName
  /** Cap on the time that an entry stays in the tier. */
  ttl: number
  compress: boolean
  names: Names
  group: GroupRemotes | undefined
  store: Store
  connection: GuardedConnection
  validity: Validity
  unconfirmed: UnconfirmedWrites
  recent: RecentInvalidations
  watcher: RemoteWatcher
  work: Work
}
