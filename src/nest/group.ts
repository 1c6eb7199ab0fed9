/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging --
   Nest injects by class, and a group is a plain object. So this class is only a token, with the group's type. */
import type { CacheGroup } from '../api/group.js'

export interface GlasscacheGroup extends CacheGroup {}

/** The application's group, as a type and as the token that injects it. */
export abstract class GlasscacheGroup {}
