// Openings: fixed steps that stop partway through something, for the random ones to race with.
export const step = (kind, fields = {}) => ({ do: kind, ...fields, gap: -1 })
export const call = step('call', { method: 'tagged', id: 0 })
export const deliver = (count) => step('deliver', { count })
export const fault = (fate, operation, keys, count) =>
  step('fault', { store: 0, fate, operation, keys, count })
/** An entry is in the stores, and none in memory. */
export const stored = [call, deliver(99), step('clear')]
/** A read has found that entry, and is checking its tags. */
export const reading = [...stored, call, deliver(3)]
/** A caller who must not have the entry has joined that read. */
export const joined = [...reading, step('tags', { tags: ['x'] }), call]
/** The stored entry is good only as a fallback, and the backend is down. */
export const stale = [...stored, step('block', { ms: 30 }), step('backend', { pace: 'quick', fails: true })]
/** A write is stuck in the store, past its deadline. */
export const stuck = [fault('frozen', 'set', 'entries', 1), call, deliver(99), step('run', { ms: 21 })]
/** The store holds an entry, and will delete nothing. */
export const undeletable = [...stored, fault('throw', 'delete', 'any', 10_000)]
/** That store has been sent a `set`, and has not yet answered. */
export const setting = [...undeletable, step('set', { method: 'tagged', id: 0 }), deliver(4)]
/** A `delete` has overtaken that `set`, which the store has then confirmed. */
export const superseded = [...setting, step('delete', { method: 'tagged', id: 0 }), deliver(1)]
/** A `delete` is under way while a `set` of an entry that the store holds is stuck. */
export const doubted = [
  ...stored,
  fault('frozen', 'set', 'entries', 1),
  step('set', { method: 'tagged', id: 0 }),
  deliver(99),
  step('run', { ms: 21 }),
  step('delete', { method: 'tagged', id: 0 }),
]
/** While one read hangs, the retry queue overflows and another read shows that the store is back. */
export const collapsed = [
  ...undeletable,
  step('tags', { tags: ['x'] }),
  fault('frozenReply', 'get', 'entries', 1),
  call,
  step('call', { method: 'plain', id: 0 }),
  step('flood', { tags: ['y'] }),
  step('mend', { store: 0 }),
  deliver(99),
]
