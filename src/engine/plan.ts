/** Makes the real call. It may throw, and need not return a promise. */
export type Invoke = (args: unknown[]) => unknown

/** Loads several keys in one real call. Loads are batched together only if they share this very object. */
export interface Batching {
  /** Resolves to one value, or `ABSENT`, for each key, in order. */
  loadMany(keys: unknown[]): Promise<unknown[]>
  maxSize: number
}

/** Settings given for one entry, which win over the method's. */
export interface EntryOverrides {
  ttl?: number
  refreshAfter?: number
  tags?: readonly string[] | ((value: unknown, args: unknown[]) => unknown)
}

/** What a call does if no tier answers it. A method has one plan; the key/value cache makes one per call. */
export interface Plan extends EntryOverrides {
  /** Absent in a look-up, which loads nothing and answers `undefined`. */
  invoke?: Invoke
  /** Takes the loads of keyed calls in place of `invoke`. */
  batching?: Batching
  /** With `batching`: loads a list of keys past the cache. */
  invokeMany?: (keys: unknown[]) => Promise<unknown[]>
  /** A look-up that answers with a description of the entry, and is not counted. */
  describes?: boolean
}

/** What a load gives for a key that its backend left out. It reaches callers as `undefined`, and is not stored. */
export const ABSENT = Symbol('absent')
