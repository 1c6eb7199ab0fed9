/** An item's place in a line. */
export interface Place<Item> {
  readonly item: Item
  readonly line: Line<Item>
  ahead: Place<Item> | undefined
  behind: Place<Item> | undefined
}

/** A queue that any item can leave. A Set would do, but finding its first item gets slower as items are deleted. */
export class Line<Item> {
  first: Place<Item> | undefined = undefined
  private last: Place<Item> | undefined = undefined

  add(item: Item): Place<Item> {
    const place = { item, line: this, ahead: this.last, behind: undefined }
    if (this.last) this.last.behind = place
    else this.first = place
    return (this.last = place)
  }

  remove({ ahead, behind }: Place<Item>): void {
    if (ahead) ahead.behind = behind
    else this.first = behind
    if (behind) behind.ahead = ahead
    else this.last = ahead
  }
}
