// The forms in which a write's work comes late. `make` starts nothing. `use` resolves once its caller has seen the
// work end or fail, or has given it up.
import { Readable } from 'node:stream'

interface Work {
  /** Resolves once the row is committed. */
  commit(): Promise<void>
  /** What is left to do after that. It may reject. */
  finish(): Promise<void>
}

interface Delivery {
  make(work: Work): unknown
  use(result: any, givesUp: boolean): Promise<unknown>
}

const all = (work: Work) => work.commit().then(work.finish)

/** The first item comes before the commit, and the second after it. */
async function* items(work: Work) {
  yield 'begun'
  await work.commit()
  yield 'committed'
  await work.finish()
}

async function iterate(result: AsyncIterable<string>, givesUp: boolean) {
  for await (const item of result) if (givesUp && item === 'committed') break
}

/** As much of one as libraries agree on. */
class Observable {
  constructor(private readonly work: Work) {}

  subscribe(observer) {
    const subscription = { closed: false, unsubscribe: () => void (subscription.closed = true) }
    const emit = async () => {
      for await (const item of items(this.work)) {
        if (subscription.closed) return
        observer.next(item)
      }
    }
    emit().then(
      () => subscription.closed || observer.complete(),
      (error) => subscription.closed || observer.error(error),
    )
    return subscription
  }

  ['@@observable']() {
    return this
  }
}

export const DELIVERIES: Record<string, Delivery> = {
  promise: { make: all, use: (result) => result },
  thenable: {
    make: (work) => ({ then: (resolve, reject) => all(work).then(resolve, reject) }),
    use: async (result) => await result,
  },
  observable: {
    make: (work) => new Observable(work),
    use: (result, givesUp) =>
      new Promise<void>((complete, error) => {
        const next = (item) => givesUp && item === 'committed' && complete(subscription.unsubscribe())
        const subscription = result.subscribe({ next, error, complete })
      }),
  },
  iterator: { make: items, use: iterate },
  stream: {
    make: (work) => Readable.from(items(work)),
    async use(result, givesUp) {
      // One that is given up is over only when it has closed.
      const closed = givesUp && new Promise((resolve) => result.once('close', resolve))
      await iterate(result, givesUp)
      await closed
    },
  },
}
