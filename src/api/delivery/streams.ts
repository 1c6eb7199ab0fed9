// A stream is handed on as it is, since others hold it too. It is watched in ways that neither read nor lock it.
import { webStreamsOf } from '../../values/unfinished.js'
import type { Callable } from '../facade.js'
import { forget, listenTo, type Write } from './write.js'

/** 'prefinish' comes ahead of the callback of `end`, and 'response' is how an HTTP request ends. */
const ENDINGS: unknown[] = ['prefinish', 'finish', 'end', 'response', 'error', 'close']

interface StreamState {
  destroyed?: boolean
  errored?: unknown
  readable?: boolean
  readableDidRead?: boolean
  readableFlowing?: boolean | null
  writable?: boolean
}

export function watchStream(stream: StreamState, write: Write): object {
  if (stream.destroyed) return stream
  if (!Object.isExtensible(stream)) return (write.lostSight('foreign'), stream)
  if (stream.readable)
    write.awaitUse(() => stream.readableDidRead === true || stream.readableFlowing !== null)
  listenTo(stream, write, (writes) => {
    const ended = (): void => writes.forEach((each) => void each.ended())
    // A listener could be removed, or come after the consumer's, and one for 'error' would swallow it.
    before(stream, 'emit', (event) => {
      if (ENDINGS.includes(event)) ended()
      if (event === 'close') forget(stream)
    })
    // Its work has ended, whether or not anybody reads that far.
    before(stream, 'push', (chunk) => chunk === null && ended())
    // Whoever breaks out of a `for await` goes on ahead of 'close'.
    before(
      stream,
      'destroy',
      () =>
        (stream.readable || stream.writable || stream.errored) && writes.forEach((each) => each.givenUp()),
    )
    for (const name of ['end', 'pipe']) before(stream, name, () => writes.forEach((each) => each.started()))
  })
  return stream
}

function before(stream: object, name: string, notice: (first: unknown) => unknown): void {
  const original: unknown = Reflect.get(stream, name)
  if (typeof original !== 'function') return
  function value(this: unknown, ...args: unknown[]): unknown {
    notice(args[0])
    return Reflect.apply(original as Callable, this, args)
  }
  Object.defineProperty(stream, name, { value, configurable: true, writable: true })
}

/** What `finished` of `node:stream` waits for. That tells a tick later, when the consumer has gone on. */
const CLOSED = Symbol.for('nodejs.webstream.isClosedPromise')

export function watchWebStream(result: object, write: Write): object {
  const streams = webStreamsOf(result) as { locked: boolean; [CLOSED]?: { promise?: Promise<void> } }[]
  for (const stream of streams) {
    const closed = stream[CLOSED]?.promise
    // A stream that was cancelled looks like one that has ended.
    const end = (): void => write.givenUp()
    if (closed) closed.then(end, end)
    else write.lostSight('foreign')
  }
  if ('getReader' in streams[0]) write.awaitUse(() => streams.some(({ locked }) => locked))
  return result
}
