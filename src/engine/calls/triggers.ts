import type { Outdates } from '../entries/entry-store.js'

/** Why a load was started: a call missed, `refresh` was called, an entry is due again, or a hit is audited. */
export type Trigger = 'miss' | 'refresh' | 'reload' | 'audit'

/** All that depends on a load's trigger. */
export interface Policy {
  /** Where it stands in its key's state. No caller joins what is in `audit`. */
  slot: 'load' | 'audit'
  /** The remote tiers are known to lack the key, so a later call joins it without reading them. */
  followsRead: boolean
  /** Nobody asked for it. It goes on when its callers abort, and its failure is reported on `'error'`. */
  isBackground: boolean
  /** Its leader wants this very real call: not the fallback, and not another process's value. */
  insists: boolean
  /** What its result says of the copies in remote tiers and other processes. */
  outdates: Outdates
}

// prettier-ignore
export const POLICIES: Record<Trigger, Policy> = {
  miss:    { slot: 'load',  followsRead: true,  isBackground: false, insists: false, outdates: 'nothing' },
  refresh: { slot: 'load',  followsRead: false, isBackground: false, insists: true,  outdates: 'everywhere' },
  reload:  { slot: 'load',  followsRead: false, isBackground: true,  insists: false, outdates: 'tiers' },
  audit:   { slot: 'audit', followsRead: false, isBackground: true,  insists: true,  outdates: 'everywhere' },
}
