import { TokenMap } from '../keys/key-map.js'
import { Tag, type Row } from './rows.js'

const MOST_IN_ONE_SET = 10_000

/** Finds the entries of a tag. A tag with no entries leaves nothing behind. */
export class TagIndex {
  private readonly byName = new TokenMap<Tag[]>()

  add(name: string, row: Row): Tag {
    const parts = this.byName.get(name)
    let tag = parts?.at(-1)
    if (!tag || tag.size >= MOST_IN_ONE_SET) {
      tag = new Tag(name)
      this.byName.set(name, parts ? [...parts, tag] : [tag])
    }
    return tag.add(row)
  }

  remove(tag: Tag, row: Row): void {
    if (tag.dead || !tag.delete(row) || tag.size > 0) return
    const others = this.byName.get(tag.name)!.filter((part) => part !== tag)
    if (others.length > 0) this.byName.set(tag.name, others)
    else this.byName.delete(tag.name)
  }

  /** Takes a tag out of the index. Later entries start it afresh. */
  take(name: string): Tag[] {
    const parts = this.byName.get(name) ?? []
    this.byName.delete(name)
    return parts
  }
}
