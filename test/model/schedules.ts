// One even mix of everything would seldom line up the five or six steps that a race needs, so each profile
// dwells on one part of the cache.
import fc from 'fast-check'
import { ENTRY_POINTS } from './profiles/entry-points.js'
import { FLEET } from './profiles/fleet.js'
import { ONE_PROCESS } from './profiles/one-process.js'

export const PROFILES = [...ONE_PROCESS, ...FLEET, ...ENTRY_POINTS]

export const schedules = fc.oneof(...PROFILES.map(([weight, arbitrary]) => ({ weight, arbitrary })))
