// Prisma collects the `findUnique` calls of one tick, and all calls in transactions, and runs them in the first caller's
// context. The others would then depend on nothing. So inside a load, each call waits for a turn of its own.
//
// Prisma runs every call through the tracing helper that it finds under these global names. That reaches clients which
// were made earlier, as `$extends` would not. While no load calls Prisma, they give just what was put there.

import type { Statements } from '../../engine/groups/statements.js'
import { nextTurn } from '../../runtime/timers.js'

const NAMES = ['PRISMA_INSTRUMENTATION', 'V6_PRISMA_INSTRUMENTATION', 'V7_PRISMA_INSTRUMENTATION']

interface SpanOptions {
  name?: string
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

const UNSEEN = {
  reason: 'noStatement',
  explanation:
    'It called Prisma, which ran no statement for it through the watched `pg`. Use `@prisma/adapter-pg` on the same copy of `pg`, and `engineType = "client"` in Prisma 6.',
}
const MERGED = {
  reason: 'noStatement',
  explanation:
    "Prisma may have merged one of its calls with another caller's, as a query extension held both back. Await that work before the call.",
}

type Asker = () => Statements[] | undefined

const askers = new Set<Asker>()
/** How many calls of loads Prisma has yet to answer. */
let underWay = 0
let undo: (() => void)[] = []

/** Gives the way to end it. */
export function partPrismaCalls(loads: Asker): () => void {
  if (askers.size === 0) undo = NAMES.map(intercept)
  askers.add(loads)
  return () => {
    if (askers.delete(loads) && askers.size === 0) for (const each of undo) each()
  }
}

const given = new Map<string, { helper?: Helper } | undefined>()

function intercept(name: string): () => void {
  given.set(name, Reflect.get(globalThis, name))
  Object.defineProperty(globalThis, name, {
    configurable: true,
    set: (value) => void given.set(name, value),
    get() {
      const loads = loadsHere()
      if (loads.length === 0 && underWay === 0) return given.get(name)
      return { helper: parting(given.get(name)?.helper ?? given.get(NAMES[0])?.helper ?? UNTRACED, loads) }
    },
  })
  return () => {
    Reflect.deleteProperty(globalThis, name)
    if (given.get(name) !== undefined) Reflect.set(globalThis, name, given.get(name))
  }
}

function loadsHere(): Statements[] {
  return [...askers].flatMap((ask) => ask() ?? [])
}

function parting(helper: Helper, loads: Statements[]): Helper {
  const runInChildSpan: Helper['runInChildSpan'] = (options, work) => {
    const run = (): unknown => helper.runInChildSpan(options, work)
    const { name } = Object(options) as SpanOptions
    if (name === 'serialize') noteRequest(loads)
    return name === 'operation' && loads.length > 0 ? runApart(loads, run) : run()
  }
  return Object.create(helper, { runInChildSpan: { value: runInChildSpan } }) as Helper
}

async function runApart(loads: Statements[], run: () => unknown): Promise<unknown> {
  underWay++
  try {
    await new Promise<void>((resume) => nextTurn(resume))
    const before = loads.map(({ sent }) => sent)
    const result = await run()
    for (const [index, load] of loads.entries()) if (load.sent === before[index]) load.cannotWatch(UNSEEN)
    return result
  } finally {
    underWay--
  }
}

/** The loads of each request that Prisma has been given in this tick. */
let requests: Statements[][] = []

/** An extension that waits can bring calls together again. */
function noteRequest(loads: Statements[]): void {
  if (requests.push(loads) > 1) return
  void Promise.resolve().then(() =>
    process.nextTick(() => {
      const ofTick = requests
      requests = []
      for (const load of new Set(ofTick.flat()))
        if (!ofTick.every((each) => each.includes(load))) load.cannotWatch(MERGED)
    }),
  )
}
