import { Work } from '../runtime/work.js'

/** Whether a cache is still open, and the background work that `flush` and `close` wait for. */
export class Life {
  isClosed = false
  readonly work = new Work()
}
