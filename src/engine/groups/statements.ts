import { DATABASE } from '../../remote/names.js'

/** Why a load cannot be watched. */
export interface Refusal {
  reason: string
  /** What was met, and the remedy. Without it, there is no warning. */
  explanation?: string | undefined
}

export const NOT_READY: Refusal = { reason: 'notReady' }
const NO_STATEMENT: Refusal = {
  reason: 'noStatement',
  explanation:
    'It ran no statement on the watched database, and read no other entry. If another caller runs its statement, as with DataLoader, use `cacheBatch`.',
}

/** What one real call has done in its group's watched database. */
export class Statements {
  hasRead = false
  /** How many it has sent, to any database. */
  sent = 0
  /** Whether it has written, or read what others may not see. It then answers only its own caller. */
  isPrivate = false
  unwatched: Refusal | undefined = undefined
  /** Each notes what an unfinished statement or transaction means, if the real call ends first. */
  readonly unfinished = new Set<() => void>()

  constructor(
    readonly hasScope: boolean,
    private readonly sources: { add(name: string): void },
  ) {}

  dependOn(names: readonly string[]): void {
    this.hasRead = true
    this.sources.add(DATABASE)
    for (const name of names) this.sources.add(name)
  }

  cannotWatch(why: Refusal): void {
    this.unwatched ??= why
  }

  keepPrivate(why: Refusal): void {
    if (!this.isPrivate) this.unwatched = why
    this.isPrivate = true
  }

  /** For a call inside it, whose value has no entry to carry this. */
  addAllOf({ hasRead, isPrivate, unwatched }: Statements): void {
    this.hasRead ||= hasRead
    if (isPrivate) this.keepPrivate({ reason: unwatched!.reason })
    else if (unwatched) this.cannotWatch(unwatched)
  }

  /** Call it when the real call has ended. */
  end(hasReadEntries: boolean): void {
    for (const finish of this.unfinished) finish()
    this.unfinished.clear()
    if (!this.hasRead && !hasReadEntries) this.cannotWatch(NO_STATEMENT)
  }
}
