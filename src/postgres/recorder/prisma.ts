// Prisma merges the `findUnique` calls of one tick into one statement, which runs in the first caller's context. The
// others would then depend on nothing. So inside a load, each such call waits for a turn of the event loop of its own.
//
// Prisma runs every call through the tracing helper that it finds under these global names. That reaches clients which
// were made earlier, as `$extends` would not. Outside a load, the names give just what was put there.

import { nextTurn } from '../../runtime/timers.js'

const NAMES = ['PRISMA_INSTRUMENTATION', 'V6_PRISMA_INSTRUMENTATION', 'V7_PRISMA_INSTRUMENTATION']

interface SpanOptions {
  name?: string
  attributes?: { method?: string }
}

interface Helper {
  runInChildSpan(options: string | SpanOptions, work: () => unknown): unknown
}

/** What Prisma uses when it is not traced. */
const UNTRACED = {
  isEnabled: () => false,
  getTraceParent: () => '00-10-10-00',
  dispatchEngineSpans() {},
  getActiveContext() {},
  runInChildSpan: (_: unknown, work: () => unknown) => work(),
}

const askers = new Set<() => boolean>()
let undo: (() => void)[] = []

/** Gives the way to end it. */
export function partPrismaCalls(isInLoad: () => boolean): () => void {
  if (askers.size === 0) undo = NAMES.map(intercept)
  askers.add(isInLoad)
  return () => {
    if (askers.delete(isInLoad) && askers.size === 0) for (const each of undo) each()
  }
}

const given = new Map<string, { helper?: Helper } | undefined>()

function intercept(name: string): () => void {
  given.set(name, Reflect.get(globalThis, name))
  Object.defineProperty(globalThis, name, {
    configurable: true,
    set: (value) => void given.set(name, value),
    get() {
      if (![...askers].some((isInLoad) => isInLoad())) return given.get(name)
      return { helper: parting(given.get(name)?.helper ?? given.get(NAMES[0])?.helper ?? UNTRACED) }
    },
  })
  return () => {
    Reflect.deleteProperty(globalThis, name)
    if (given.get(name) !== undefined) Reflect.set(globalThis, name, given.get(name))
  }
}

function parting(helper: Helper): Helper {
  const runInChildSpan: Helper['runInChildSpan'] = (options, work) => {
    const { name, attributes } = Object(options) as SpanOptions
    if (name !== 'operation' || !attributes?.method?.startsWith('findUnique'))
      return helper.runInChildSpan(options, work)
    return new Promise<void>((resume) => nextTurn(resume)).then(() => helper.runInChildSpan(options, work))
  }
  return Object.create(helper, { runInChildSpan: { value: runInChildSpan } }) as Helper
}
