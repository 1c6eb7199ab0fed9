// Finds the entries of a tag. A tag with no entries leaves nothing behind. Nothing here refers to the cache, so a
// group can hold the index of a cache that the program has dropped.

import { TokenMap } from '../keys/key-map.js'
import { SetMap } from '../runtime/set-map.js'
import type { Cohort, NamedCohort, Row } from './rows.js'

const MOST_IN_ONE_SET = 10_000

/** Entries that carry one tag, or one list of them. A much used tag has several of these, as a large Set is slow to rehash. */
class Tag extends Set<Row> implements NamedCohort {
  dead = false

  constructor(readonly name: string | readonly string[]) {
    super()
  }
}

/** Is told which names an index has. */
export interface NameWatcher {
  gained(name: string, index: TagIndex): void
  lost(name: string, index: TagIndex): void
}

export class TagIndex {
  watcher: NameWatcher | undefined = undefined
  private byName = new TokenMap<Tag[]>()
  private readonly byList = new Map<readonly string[], Tag>()
  private readonly listsByName = new SetMap<string, Tag>()

  has(name: string): boolean {
    return this.byName.get(name) !== undefined || this.listsByName.has(name)
  }

  add(name: string | readonly string[], row: Row): NamedCohort {
    if (typeof name !== 'string') return (this.byList.get(name) ?? this.openList(name)).add(row)
    const parts = this.byName.get(name)
    let tag = parts?.at(-1)
    if (!tag || tag.size >= MOST_IN_ONE_SET) {
      tag = new Tag(name)
      this.byName.set(name, parts ? [...parts, tag] : [tag])
      this.watcher?.gained(name, this)
    }
    return tag.add(row)
  }

  remove(cohort: NamedCohort, row: Row): void {
    const tag = cohort as Tag
    if (tag.dead || !tag.delete(row) || tag.size > 0) return
    const { name } = tag
    if (typeof name !== 'string') return this.closeList(tag)
    const others = this.byName.get(name)!.filter((part) => part !== tag)
    if (others.length > 0) return void this.byName.set(name, others)
    this.byName.delete(name)
    this.tellIfLost(name)
  }

  /** Takes a tag out of the index. Later entries start it afresh. */
  take(name: string): Cohort[] {
    const lists = this.listsByName.take(name)
    const parts = this.byName.get(name) ?? []
    this.byName.delete(name)
    for (const list of lists) this.closeList(list)
    this.watcher?.lost(name, this)
    return [...parts, ...lists]
  }

  clear(): void {
    const { watcher } = this
    if (watcher) for (const [{ name }] of this.byName.values()) watcher.lost(name as string, this)
    this.byName = new TokenMap()
    for (const list of this.byList.values()) this.closeList(list)
  }

  private openList(names: readonly string[]): Tag {
    const list = new Tag(names)
    this.byList.set(names, list)
    for (const name of names) {
      this.listsByName.add(name, list)
      this.watcher?.gained(name, this)
    }
    return list
  }

  private closeList(list: Tag): void {
    this.byList.delete(list.name as readonly string[])
    for (const name of list.name) {
      this.listsByName.remove(name, list)
      this.tellIfLost(name)
    }
  }

  private tellIfLost(name: string): void {
    if (this.watcher && !this.has(name)) this.watcher.lost(name, this)
  }
}
