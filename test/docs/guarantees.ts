/** Each sentence of docs/guarantees.md, with its tests as "file: title". A title is given as its source has it. */
export const TESTS_OF: Record<string, string[]> = {
  'The central promise is that an invalidation holds, even against a load that is already running:': [
    'shapes/behaviour.test.ts: overtakes a load',
    'docs/guide.slow.ts: prints what the page shows, and no warning or error',
  ],
  'Callers of a key share one real call in each cache.': [
    'shapes/behaviour.test.ts: shares one real call',
    'engine/flights.test.ts: keeps sharing a real call that outlasts the ttl',
    'rules/limits.test.ts: is made by another cache of the same subject',
  ],
  'Another starts beside it only after an invalidation, `set`, `clear`, `refresh`, `timeout`, the abort of all callers, or a change to its arguments.':
    [
      'rules/limits.test.ts: starts after ${what}',
      'rules/limits.test.ts: does not start after ${what}',
      'rules/limits.test.ts: starts for each caller who aborts before the next comes',
      "rules/limits.test.ts: starts if a queued call's argument was changed, and cannot be copied",
      'model/model.test.ts: keeps the promises in a sample of 40 schedules',
    ],
  'Audits, bypasses and single-use results make their own.': [
    'rules/limits.test.ts: is made by a call beside an audit',
    'shapes/behaviour.test.ts: loads a key that has no identity each time, uncached',
    "values/usable-once.test.ts: is each caller's own: ${name} at ${path}",
  ],
  'A cache never serves a later call what it has invalidated, unless someone writes it back to a store that has no coordinator.':
    [
      "rules/limits.test.ts: comes back by another process's late write",
      'api/invalidation.test.ts: from a load that ends afterwards',
      'api/invalidation.test.ts: to a caller who arrives while that load runs',
      'api/invalidation.test.ts: from a background reload',
      'api/invalidation.test.ts: from the fallback',
      'shapes/behaviour.test.ts: overtakes a remote read',
      'shapes/behaviour.test.ts: resolves false in an outage, and does not trust the tier meanwhile',
    ],
  'In a group, that includes the values made from it.': [
    'groups/dependencies.test.ts: falls with what it read, at any depth and whether by load or by hit',
    'groups/dependencies.test.ts: is not stored, nor given to a later call, if it was still being made',
  ],
  '`expire` keeps the fallback.': [
    'api/invalidation.test.ts: gives the error after delete, and the fallback after expire',
  ],
  'A write invalidates after the work that it returns, or warns: a promise, lazy query, Observable, iterator or stream.':
    [
      'api/invalidation.test.ts: invalidates what was read during the write, before its promise settles',
      'api/writes.test.ts: is followed through a builder that has no `then`',
      "api/late-writes.test.ts: stays lazy, and invalidates before its consumer goes on: ${way}${inPromise ? ', in a promise' : ''}",
      'api/late-writes.test.ts: invalidates when it fails: ${way}',
      'api/late-writes.test.ts: sees the end of a stream, and leaves its data and its errors to the caller',
      'api/writes.test.ts: warns and invalidates if it is run in a way whose end cannot be seen',
      'api/late-writes.test.ts: catches up, and warns after a minute; the remedy works',
    ],
  'Work inside an object goes unseen, but for a promise in one of its own fields.': [
    'rules/limits.test.ts: follows a promise in a field of its result',
    'rules/limits.test.ts: invalidates too early if it returns its work deeper inside an object',
  ],
  'A failed invalidation is retried, even if you drop its cache.': [
    'remote/outages.test.ts: ${name}: is reported when it fails, distrusted meanwhile, and retried until it lands',
    "rules/lost-invalidations.test.ts: outlives ${count} dropped cache(s) ${withGroup ? 'of a group' : 'with no group'}",
  ],
  'Losing it gives a warning, unless the process crashes, is killed or calls `process.exit()`.': [
    "rules/lost-invalidations.test.ts: warns once when ${withGroup ? 'the group' : 'a cache with no group'} gives it up, with a remedy that works",
    'rules/exits.slow.ts: warns if it runs out of work while the store ${how}',
    'rules/exits.slow.ts: cannot warn if it ${how}',
  ],
  'Arguments, scopes and classes that visibly differ are kept apart, or get a warning.': [
    'keys/identity.test.ts: are shared by equal arguments and by no others',
    "keys/private-state.test.ts: ${isLeftOut ? 'warns' : 'gives no warning'}: ${name}",
    'shapes/behaviour.test.ts: keeps scopes apart, in loads, reloads and deletes',
    'rules/others-values.test.ts: get their own rows, and one warning',
    'rules/others-values.test.ts: get a warning, which subjects of their own end',
  ],
  'A missing `scope` is noticed only when a load reads a scoped cache of its group.': [
    'rules/others-values.test.ts: warns once if it has ${name}, also on a hit',
    'rules/limits.test.ts: a missing scope goes unnoticed',
  ],
  'In a group, a nested load counts from the start of the outermost.': [
    'rules/age.test.ts: is not stored by ${how} in a load that began before ${what} was invalidated',
    'rules/age.test.ts: counts from the outermost load, through a batch and a cache that is made meanwhile',
  ],
  'Elsewhere, an old row in its arguments can be stored.': [
    'rules/limits.test.ts: a nested load stores the old row that it is given',
  ],
  'No entry is served as fresh past its lifetime, as far as the clocks can tell.': [
    'local/expiry.test.ts: comes after 60 s to the millisecond, even if no timer ran, and hits do not put it off',
    'remote/tiers.test.ts: gives a hit at 9 s and a miss at 11 s for an entry stored for 10 s',
    'groups/dependencies.test.ts: is fresh no longer than what it read',
  ],
  'Every call ends, and frees its key, whatever is thrown, a stack overflow included.': [
    'rules/ending.test.ts: the call ends if ${callback} throws ${name}',
    'rules/deep-stacks.slow.ts: ends, and leaves its key and its slot free: ${member} ${name}',
  ],
  'A load that hangs ends at `timeout`.': [
    'shapes/behaviour.test.ts: frees the key and the slot at timeout, and ignores the late result',
  ],
  'A slow, dead or corrupt store never fails a read.': [
    'remote/outages.test.ts: survives a store that throws at once, or rejects with nothing',
    'remote/outages.test.ts: answers 1 000 calls to a dead store, the later ones at once and without touching it',
    'remote/envelope.test.ts: never fails a call, however it is mutated',
  ],
  'Each tier, and a coordinator, delays it by at most one `remoteTimeout`, besides waits for a slot or a lease.':
    [
      'remote/outages.test.ts: delays a call by exactly remoteTimeout, and reports it',
      'remote/outages.test.ts: gives each tier its own timeout',
      "remote/outages.test.ts: counts the read of an entry's tags against the same deadline",
      'model/model.test.ts: keeps the promises in a sample of 40 schedules',
    ],
  'A value has the same types from every tier, or stays local with a report.': [
    'remote/codec.test.ts: brings every value back equal, with compress: ${compress}',
    'remote/codec.test.ts: keeps a value local, and reports: ${reason}',
  ],
  'Your converters and `codec` are trusted.': ['rules/limits.test.ts: what ${what} loses goes unnoticed'],
  'A rejection is never stored, though `backoff` repeats it.': [
    'shapes/behaviour.test.ts: gives every caller the error, and does not store it',
    "engine/backoff.test.ts: gives a failed key's callers that error, or the fallback, without a real call",
  ],
  'Entries, reloads, remote writes and retries are bounded in number.': [
    'local/bounds.test.ts: holds 10 000 entries by default, over all methods',
    'engine/fallback.test.ts: drops the least recently used past fallbackMax',
    'rules/limits.test.ts: holds at most 1 000 reloads',
    'remote/outages.test.ts: bounds the writes that it sends and those that it holds, and says so once',
    'remote/outages.test.ts: collapses a full retry queue into one invalidation of the subject',
  ],
  'Waiting calls are not, nor are invalidations of different things.': [
    'rules/queues.slow.ts: holds 50 000 calls, and answers them all',
    'rules/queues.slow.ts: holds 5 000 invalidations, and delivers them all',
  ],
  'No timer keeps an idle process alive, and background work causes no unhandled rejection.': [
    'engine/lifetime.slow.ts: lets the process exit with rounds waiting and a reload that hangs',
    'fleet/limits.slow.ts: while Redis is down',
    'rules/exits.slow.ts: ends well though all its background work fails, and nobody listens',
  ],
  'No entry is served as fresh more than `maxLag` after a committed change to what its load read, whoever made it.':
    [
      'postgres/promises.slow.ts: ends the entries that read its row, and those made from them, and no others',
      'postgres/watcher-outages.slow.ts: gives no trust past a change that a frozen stream hides, and makes a new stream',
      'postgres/watcher.slow.ts: finds it unasked, before the trust from earlier runs out',
    ],
  'A failover that the old primary survives can take longer to notice.': [
    'postgres/watcher-outages.slow.ts: leaves an old primary that survives a promotion',
  ],
  'Once a commit through the watched `pg` has resolved, no later call in that process gets the old value.': [
    'postgres/promises.slow.ts: is seen by the next call: ${how}',
    'postgres/promises.slow.ts: is seen by the next call if it is DDL',
    'postgres/promises.slow.ts: is seen while the stream is frozen, without a long wait',
  ],
  "`sync()` gives the same for anyone's earlier commits, but for another client's DDL.": [
    'postgres/promises.slow.ts: is seen after sync(): ${name}',
    'postgres/watcher.slow.ts: has each commit by the end of a sync, with synchronous_commit=off and beside an open writer',
  ],
  "What is not understood depends on its whole tables, or is not stored unless you set `unwatched: 'ttl'`.": [
    'postgres/promises.slow.ts: is not stored, nor what is made from it, until it is allowed to be: ${words}',
    'postgres/differential/differential.slow.ts: serves no old row at seed ${seed}, with the identity ${IDENTITIES[seed % IDENTITIES.length]}',
  ],
  'A load that writes, or reads in a transaction that it did not begin, answers only its own caller.': [
    'postgres/promises.slow.ts: runs for each caller if it writes, also below another, with unwatched: ${unwatched}',
    "postgres/promises.slow.ts: keeps what it read in its caller's transaction from the others",
  ],
  'A hit inside your open transaction needs `group.transaction`, and an effect outside the database needs `exclude`.':
    [
      "postgres/limits.slow.ts: gives a hit inside the caller's open transaction, unless that is in group.transaction",
      'postgres/limits.slow.ts: skips an effect outside the database, unless its method is excluded',
    ],
  'Without the stream, calls go to the database, and entries from before a gap serve only as fallbacks.': [
    'postgres/promises.slow.ts: goes to the database, has the old entries only as fallbacks, and comes back by itself',
    'postgres/promises.slow.ts: answers calls before it is up, and after close(), which takes the hooks off',
  ],
  'No replication slot outlives its process, and a frozen process loses its slot.': [
    'postgres/watcher.slow.ts: loses track before it gives trust, and leaves no slot when it is closed',
    'postgres/limits.slow.ts: leaves no slot when its process is killed',
    'postgres/watcher-outages.slow.ts: loses its slot when its process is frozen',
  ],
  'No parameter or row value appears in a metric, span or warning.': [
    'postgres/telemetry.slow.ts: shows no parameter, literal or row value anywhere',
  ],
  "An entry's age is measured by the time of day.": [
    'local/expiry.test.ts: expiry follows a test that fakes only Date, and nothing ages while that stands still',
  ],
  "If this process's clock is set forward, or the writer's is behind, entries expire early.": [
    'local/expiry.test.ts: comes after 60 s to the millisecond, even if no timer ran, and hits do not put it off',
    'remote/ages.test.ts: is greater by as much as the clock of its writer is behind',
  ],
  'If it is set back, no entry lives more than one `checkPeriod` longer.': [
    'remote/ages.test.ts: goes on in ${name}',
    'remote/ages.test.ts: counts each of many steps',
  ],
  "For a while, other processes' new entries may look older.": [
    'remote/ages.test.ts: is overrated for a while if its writer did not see the step',
  ],
  "If the writer's clock is ahead, its entries live that much longer, but at most twice their `ttl`.": [
    'remote/ages.test.ts: is at most doubled',
  ],
  'One dated further ahead is a miss.': [
    'remote/ages.test.ts: cannot be told if it is ahead by more than the ttl, so the entry is replaced',
  ],
  'That goes unnoticed only if the store keeps it past its `ttl`, and nobody reads it until that date is near.':
    ['remote/ages.test.ts: goes unnoticed if nobody reads it until its date is near'],
}
