import { EventEmitter } from 'node:events'
import { Duplex, PassThrough, Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { expect } from 'chai'
import { cacheGroup, invalidates, cached } from 'glasscache'
import * as rx from 'rxjs'
import { deferred, rejection, settle, watch } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { TextStore } from '../support/text-store.js'

type Work = () => Promise<number>

describe('a write whose work comes late', () => {
  const { open, clock, warnings } = useProxies()

  /** `write()` returns what `make` does with the work, which changes the row from 0 when the test lets it land. */
  function setUp(
    make: (work: Work) => unknown,
    marks: object = { invalidates: () => ['row:1'] },
    options = {},
  ) {
    const db = { row: 0, runs: 0 }
    const waiting: ReturnType<typeof deferred>[] = []
    const work: Work = () => (
      db.runs++,
      waiting.push(deferred()),
      waiting.at(-1)!.promise.then(() => ++db.row)
    )
    const target = { get: async () => db.row, other: async () => db.row, write: () => make(work) }
    const methods = { get: { tags: () => ['row:1'] }, write: marks }
    const svc = open(target, { subject: 'S', ttl: '1h', methods, ...options })
    /** Caches the old row while the work runs, and then lets that land. */
    async function land() {
      await settle()
      await svc.get()
      waiting.shift()!.resolve(undefined)
      await settle()
    }
    return { svc, db, land }
  }

  const drain = async (items: AsyncIterable<unknown>) => {
    for await (const item of items) void item
  }
  const first = async (items: AsyncIterable<unknown>) => {
    for await (const item of items) return item
  }
  async function* generate(work: Work) {
    yield await work()
  }
  const interop = (work: Work) => ({
    '@@observable': () => ({ subscribe: (observer: any) => rx.defer(work).subscribe(observer) }),
  })
  const sink = (work: Work) => (_: unknown, __: unknown, done: any) => void work().then(() => done(), done)
  class Job {
    #work: Work
    constructor(work: Work) {
      this.#work = work
    }
    [Symbol.asyncIterator]() {
      return generate(this.#work)
    }
  }
  class Cursor extends Job {
    next = this[Symbol.asyncIterator]().next
    toArray() {
      return drain(this)
    }
  }

  const ways: Record<string, [make: (work: Work) => unknown, use: (result: any) => Promise<unknown>]> = {
    'an Observable': [rx.defer, rx.lastValueFrom],
    'an Observable, at its first value': [(work) => rx.concat(rx.defer(work), rx.NEVER), rx.firstValueFrom],
    'an Observable with no value': [(work) => rx.defer(work).pipe(rx.ignoreElements()), (o) => o.toPromise()],
    'a piped Observable': [rx.defer, (o) => rx.firstValueFrom(o.pipe(rx.take(1)))],
    'a frozen Observable': [(work) => Object.freeze(rx.defer(work)), (o) => o.forEach(() => {})],
    'an interop Observable': [interop, (o) => rx.firstValueFrom(rx.from(o))],
    'an async generator': [generate, drain],
    'an async generator, at its first value': [generate, (items) => items.next()],
    'an async iterable': [(work) => ({ [Symbol.asyncIterator]: () => generate(work) }), first],
    'an instance that is async iterable': [(work) => new Job(work), drain],
    "a cursor's own method": [(work) => new Cursor(work), (cursor) => cursor.toArray()],
    'a Readable': [(work) => Readable.from(generate(work)), drain],
    'a Readable that is left': [(work) => Readable.from(generate(work)), first],
    'a Writable': [(work) => new Writable({ write: sink(work) }), (to) => pipeline(['a'], to)],
    'a Writable, by its callback': [
      (work) => new Writable({ write: sink(work) }),
      (to) => new Promise((resolve) => to.end('a', resolve)),
    ],
    'a Duplex that is never read': [
      (work) => new Duplex({ read() {}, write: sink(work) }),
      (to) => new Promise((resolve) => to.end('a').on('finish', resolve)),
    ],
    'a ReadableStream': [(work) => (ReadableStream as any).from(generate(work)), drain],
    'a ReadableStream that is cancelled': [(work) => (ReadableStream as any).from(generate(work)), first],
    'a WritableStream': [
      (work) => new WritableStream({ write: async () => void (await work()) }),
      (to) => new Blob(['a']).stream().pipeTo(to),
    ],
    'a TransformStream': [
      (work) => new TransformStream({ flush: async () => void (await work()) }),
      (through) => drain(new Blob([]).stream().pipeThrough(through) as any),
    ],
  }
  for (const [way, [make, use]] of Object.entries(ways)) {
    for (const inPromise of [false, true]) {
      it(`stays lazy, and invalidates before its consumer goes on: ${way}${inPromise ? ', in a promise' : ''}`, async () => {
        let made: any
        const { svc, db, land } = setUp(
          (work) => ((made = make(work)), inPromise ? Promise.resolve(made) : made),
        )
        const result = inPromise ? await svc.write() : svc.write()
        await settle()
        expect([result instanceof made.constructor || !made.constructor.name, db.runs]).to.eql([true, 0])
        const read = use(result).then(() => svc.get())
        while (db.runs === 0) await settle()
        await land()
        expect(await read).to.equal(1)
        await clock.tick(70_000)
        expect([db.runs, warnings]).to.eql([1, []])
      })
    }

    it(`invalidates when it fails: ${way}`, async () => {
      const { svc, db, land } = setUp((work) =>
        make(() => work().then(() => Promise.reject(new Error('no')))),
      )
      const result = svc.write()
      if (result instanceof EventEmitter) result.on('error', () => {})
      watch(use(result))
      while (db.runs === 0) await settle()
      await land()
      expect(await svc.get()).to.equal(1)
    })
  }

  it('invalidates at each step of a generator, and when it is left', async () => {
    const { svc, db } = setUp(function* () {
      try {
        yield ++db.row
      } finally {
        db.row++
      }
    })
    const steps = svc.write()
    expect([await svc.get(), steps.next(), await svc.get()]).to.eql([0, { value: 1, done: false }, 1])
    expect([steps.return('left'), await svc.get()]).to.eql([{ value: 'left', done: true }, 2])
  })

  it('hands finished collections on as they are', async () => {
    class List extends Array {}
    const entity = { subscribe() {}, next() {} }
    const strict = new Proxy({}, { get: () => expect.fail() })
    for (const value of [
      [1],
      new Map(),
      new Set(),
      'text',
      new List(),
      [1].values(),
      new Headers(),
      entity,
      strict,
    ]) {
      const { svc, db } = setUp(() => (db.row++, value))
      await svc.get()
      expect([svc.write() === value, await svc.get()]).to.eql([true, 1])
    }
    await clock.tick(70_000)
    expect(warnings).to.eql([])
  })

  it('follows a query into the stream that runs it', async () => {
    const { svc, land } = setUp((work) => ({ then() {}, stream: () => Readable.from(generate(work)) }))
    const read = drain(svc.write().stream()).then(() => svc.get())
    await land()
    await clock.tick(70_000)
    expect([await read, warnings]).to.eql([1, []])
  })

  describe('as an Observable', () => {
    it('invalidates on each subscription, ahead of the operators of its caller', async () => {
      const { svc, land } = setUp(rx.defer)
      const reading = svc.write().pipe(rx.concatMap(() => svc.get()))
      for (const row of [1, 2]) {
        const read = rx.lastValueFrom(reading)
        await land()
        expect(await read).to.equal(row)
      }
    })

    it('keeps private fields, synchronous values and their early stop', () => {
      class Counted extends rx.Observable<number> {
        #count = 0
        constructor() {
          super((subscriber) => {
            while (!subscriber.closed) subscriber.next(++this.#count)
          })
        }
        count() {
          return this.#count
        }
      }
      const result = setUp(() => new Counted(), undefined, { remoteCache: new TextStore() }).svc.write()
      const seen: number[] = []
      result.pipe(rx.take(2)).subscribe((value: number) => seen.push(value))
      expect([seen, result.count(), result instanceof Counted, warnings]).to.eql([[1, 2], 2, true, []])
    })

    it('gives a value only once the store has heard of it', async () => {
      const remoteCache = new TextStore()
      const { svc, land } = setUp(rx.defer, undefined, { remoteCache })
      const read = watch(rx.firstValueFrom(svc.write()))
      await svc.channel.flush()
      await svc.get()
      await svc.channel.flush()
      const gate = deferred()
      const remove = remoteCache.delete.bind(remoteCache)
      remoteCache.delete = (key) => gate.promise.then(() => remove(key))
      await land()
      expect(read.state).to.equal('pending')
      gate.resolve(undefined)
      await settle()
      expect(read).to.eql({ state: 'resolved', value: 1 })
    })

    it('follows a Subject that nobody subscribes to, with one subscriber for all writes', async () => {
      const subject = new rx.Subject<number>()
      const { svc, land } = setUp((work) => (void work().then((row) => subject.next(row)), subject))
      expect([svc.write(), svc.write()].every((result) => result instanceof rx.Subject)).to.equal(true)
      await land()
      expect([await svc.get(), subject.observers.length]).to.eql([1, 1])
      await clock.tick(70_000)
      expect(warnings).to.eql([])
    })

    it('warns if it is left while its work runs, and catches up; the remedy works', async () => {
      const { svc, land } = setUp((work) => rx.from(work()))
      for (const row of [1, 2]) {
        svc.write().subscribe().unsubscribe()
        await clock.tick(5000)
        await land()
        await clock.tick(2000)
        expect(await svc.get()).to.equal(row)
      }
      expect(warnings.splice(0).join('|')).to.match(/^S\.write: [^|]*unsubscribed[^|]*async[^|]*$/)

      const mended = setUp(async (work) => rx.firstValueFrom(rx.from(work())))
      rx.from(mended.svc.write()).subscribe().unsubscribe()
      await mended.land()
      expect([await mended.svc.get(), warnings]).to.eql([1, []])
    })

    it('may wait for its turn without a warning', async () => {
      const { svc, land } = setUp(rx.defer)
      const both = rx.lastValueFrom(rx.concat(svc.write(), svc.write()))
      await clock.tick(20_000)
      await land()
      await land()
      await clock.tick(70_000)
      expect([await both, await svc.get(), warnings]).to.eql([2, 2, []])
    })

    it('works under @invalidates', async () => {
      const work = deferred()
      class Rows {
        row = 0
        @cached({ tags: () => ['row'] })
        async get() {
          return this.row
        }
        @invalidates({ invalidatesResult: (saved) => [saved.tag] })
        write() {
          return rx.from(work.promise.then(() => ({ tag: 'row', row: ++this.row })))
        }
      }
      const rows = new Rows()
      const written = rx.firstValueFrom(rows.write())
      await rows.get()
      work.resolve(undefined)
      await written
      expect(await rows.get()).to.equal(1)
    })
  })

  describe('that nobody consumes', () => {
    it('catches up, and warns after a minute; the remedy works', async () => {
      const { svc, land } = setUp((work) => rx.from(work()))
      svc.write()
      await land()
      await clock.tick(1000)
      expect([await svc.get(), warnings]).to.eql([1, []])
      await clock.tick(70_000)
      expect(warnings.splice(0).join('|')).to.match(
        /^S\.write: nobody has subscribed[^|]*Use the result[^|]*$/,
      )

      const mended = setUp((work) => rx.from(work()))
      mended.svc.write().subscribe()
      await clock.tick(70_000)
      await mended.land()
      expect([await mended.svc.get(), warnings]).to.eql([1, []])
    })

    it('sees the end of a stream, and leaves its data and its errors to the caller', async () => {
      const stream = new PassThrough()
      const { svc, land } = setUp((work) => (void work().then(() => stream.end('done')), stream))
      expect([svc.write() === stream, stream.listenerCount('error')]).to.eql([true, 0])
      await land()
      await clock.tick(70_000)
      expect([await svc.get(), String(stream.read()), warnings]).to.eql([1, 'done', []])
    })

    it("warns of a polyfill's stream; the remedy works", async () => {
      const polyfilled = (work: Work) => ({ done: work(), getReader() {} })
      setUp(polyfilled).svc.write()
      await clock.tick(70_000)
      expect(warnings.splice(0).join('|')).to.match(/^S\.write: [^|]*end cannot be seen[^|]*async[^|]*$/)
      const mended = setUp(async (work) => polyfilled(work).done)
      mended.svc.write()
      await mended.land()
      expect([await mended.svc.get(), warnings]).to.eql([1, []])
    })
  })

  describe('with invalidatesResult', () => {
    const marks = { invalidatesResult: (row: number) => [`row:${row.toFixed()}`] }

    for (const way of ['an Observable', 'a piped Observable', 'an async generator', 'an async iterable']) {
      it(`asks of each value: ${way}`, async () => {
        const [make, use] = ways[way]
        const { svc, land } = setUp(make, marks)
        await svc.other()
        const read = use(svc.write()).then(() => svc.get())
        await land()
        expect([await read, await svc.other(), warnings]).to.eql([1, 0, []])
      })
    }

    it('may go by the arguments if there is no value, and else invalidates nothing', async () => {
      const [make, use] = ways['an Observable with no value']
      const byArguments = { invalidatesResult: (_: unknown, [id]: number[]) => [`row:${id}`] }
      for (const [given, row] of [
        [byArguments, 1],
        [marks, 0],
      ] as const) {
        const { svc, land } = setUp(make, given)
        const read = use(svc.write(1)).then(() => svc.get())
        await land()
        expect([await read, warnings]).to.eql([row, []])
      }
    })

    it('asks of a stream itself', async () => {
      const make = (work: Work) => Object.assign(Readable.from(generate(work)), { id: 1 })
      const { svc, land } = setUp(make, { invalidatesResult: ({ id }: any) => [`row:${id}`] })
      const read = drain(svc.write()).then(() => svc.get())
      await land()
      expect([await read, warnings]).to.eql([1, []])
    })

    it('invalidates all if it is left before its result', async () => {
      const { svc, land } = setUp(rx.defer, marks)
      svc.write().subscribe().unsubscribe()
      await land()
      await clock.tick(1000)
      expect([await svc.get(), warnings.length]).to.eql([1, 1])
    })

    it('invalidates all, and warns, if its result goes by unseen; the remedy works', async () => {
      for (const [given, count] of [
        [marks, 1],
        [undefined, 0],
      ] as const) {
        const { svc, land } = setUp(
          (work) => ({ then() {}, stream: () => Readable.from(generate(work)) }),
          given,
        )
        const read = drain(svc.write().stream()).then(() => svc.get())
        await land()
        expect(await read).to.equal(1)
        expect(
          warnings.splice(0).filter((text) => /^S\.write: .*Use `invalidates`/.test(text)),
        ).to.have.length(count)
      }
    })
  })

  describe('in a group', () => {
    for (const [called, subscribed] of [
      ['inside', 'inside'],
      ['inside', 'outside'],
      ['outside', 'inside'],
    ]) {
      it(`is repeated when a transaction ends: called ${called}, subscribed ${subscribed}`, async () => {
        const group = cacheGroup()
        const news = new rx.Subject<void>()
        const { svc, db } = setUp(() => news.asObservable(), undefined, { group })
        const commit = deferred()
        let result = called === 'outside' ? svc.write() : undefined
        const transaction = group.transaction(async () => {
          result ??= svc.write()
          if (subscribed === 'inside') result.subscribe()
          await commit.promise
          db.row = 1
        })
        if (subscribed === 'outside') result.subscribe()
        news.complete()
        expect(await svc.get()).to.equal(0)
        commit.resolve(undefined)
        await transaction
        expect([await svc.get(), warnings]).to.eql([1, []])
      })
    }

    it('warns once of a transaction that only returns an Observable; the remedy works', async () => {
      const group = cacheGroup()
      const { svc, land } = setUp(rx.defer, undefined, { group })
      for (const row of [1, 2]) {
        const read = rx.lastValueFrom(await group.transaction(() => svc.write())).then(() => svc.get())
        await land()
        expect(await read).to.equal(row)
      }
      expect(warnings.splice(0).join('|')).to.match(
        /^group\.transaction: [^|]*an Observable[^|]*lastValueFrom[^|]*$/,
      )

      const other = cacheGroup()
      const mended = setUp(rx.defer, undefined, { group: other })
      const done = other.transaction(() => rx.lastValueFrom(mended.svc.write()))
      await mended.land()
      expect([await done, await mended.svc.get(), warnings]).to.eql([1, 1, []])
    })

    /** A sibling of the writer in its process, one in another process, and a process that has only the subject. */
    async function fleet(marks: object, options: object = {}) {
      const db = { row: 0 }
      const remoteCache = new TextStore()
      const target = { get: async () => db.row, write: async () => ++db.row }
      const reader = (subject: string, more: object) =>
        open(target, {
          subject,
          localTtl: 0,
          exclude: ['write'],
          methods: { get: { tags: () => ['row'] } },
          ...more,
        })
      const [here, there] = [1, 2].map(() => cacheGroup({ name: 'g', remoteCache }))
      const writer = open(target, { subject: 'S', group: here, methods: { write: marks }, ...options })
      const readers = [reader('near', { group: here, localTtl: '1h' }), reader('far', { group: there })]
      const rows = async () => {
        const answers = await Promise.all(readers.map((each) => each.get()))
        await Promise.all(readers.map((each) => each.channel.flush()))
        return answers
      }
      await rows()
      await clock.tick(10)
      return { writer, rows }
    }

    const failing: Record<string, object> = {
      'invalidates throws': { invalidates: () => expect.fail() },
      'invalidates gives a promise': { invalidates: () => Promise.resolve(['row']) },
      'invalidatesResult throws': { invalidatesResult: () => expect.fail() },
      'invalidatesResult gives no list': { invalidatesResult: () => 'row' },
    }
    for (const [how, marks] of Object.entries({
      ...failing,
      'all is well': { invalidates: () => ['row'] },
    })) {
      for (const state of ['open', 'closed', 'disabled']) {
        it(`reaches every cache when ${how}, and its own is ${state}`, async () => {
          const { writer, rows } = await fleet(marks, { enabled: state !== 'disabled' })
          if (state === 'closed') await writer.channel.close()
          await writer.write()
          expect(await rows()).to.eql([1, 1])
          expect(warnings.filter((text) => text.includes('whole group'))).to.have.length(
            how in failing ? 1 : 0,
          )
        })
      }
    }
  })

  it('passes an error on as it is', async () => {
    const { svc } = setUp(() => rx.throwError(() => 'down'))
    expect(await rejection(rx.lastValueFrom(svc.write()))).to.equal('down')
  })
})
