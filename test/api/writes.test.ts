import { expect } from 'chai'
import { deferred, rejection, settle } from '../support/backend.js'
import { heard, useProxies } from '../support/proxies.js'

/** As a query builder: nothing happens until it is awaited or executed. */
class Query {
  #trx: string | undefined

  constructor(private readonly run: (trx?: string) => unknown) {}

  transacting(trx: string) {
    this.#trx = trx
    return this
  }
  clone() {
    return new Query(this.run)
  }
  toSQL() {
    return 'update'
  }
  async execute() {
    return this.run(this.#trx)
  }
  stream() {
    return { started: this.run() }
  }
  then(...handlers: any[]) {
    return this.execute().then(...handlers)
  }
}

describe('a write', () => {
  const { open, clock, warnings } = useProxies()

  /** `get()` is cached as 0, and `write()` returns what `make` does with the way to change it. */
  async function setUp(
    make: (change: () => number) => unknown,
    marks: object = { invalidates: () => ['row'] },
  ) {
    const db = { row: 0 }
    const target = { get: async () => db.row, write: () => make(() => ++db.row) }
    const svc = open(target, { methods: { get: { tags: () => ['row'] }, write: marks } })
    await svc.get()
    return { svc, db, errors: heard(svc.channel, 'error') }
  }

  describe('with invalidatesResult', () => {
    it('invalidates the tags of its result, with those of invalidates', async () => {
      const seen: unknown[] = []
      const invalidatesResult = (...given: unknown[]) => (seen.push(...given), ['row'])
      for (const make of [
        async (change: any) => change(),
        (change: any) => change(),
        (change: any) => new Query(change),
      ]) {
        const { svc } = await setUp(make, { invalidates: () => ['other'], invalidatesResult })
        expect([await svc.write('x'), await svc.get(), seen.splice(0)]).to.eql([1, 1, [1, ['x']]])
      }
    })

    it('is never cached, and is not asked after a failure', async () => {
      let fails = false
      const make = async (change: any) => (fails ? Promise.reject('down') : change())
      const { svc, errors } = await setUp(make, { invalidatesResult: (row: number) => [row.toFixed()] })
      expect([await svc.write(), await svc.write()]).to.eql([1, 2])
      fails = true
      expect([await rejection(svc.write()), errors, await svc.get()]).to.eql(['down', [], 0])
    })

    it('empties the cache if it throws, and the caller still gets the result', async () => {
      const { svc, errors } = await setUp(async (change) => change(), { invalidatesResult: () => 'row' })
      expect([await svc.write(), await svc.get(), errors.length]).to.eql([1, 1, 1])
      expect(warnings.join()).to.include('`invalidatesResult` failed')
    })
  })

  describe('that returns a lazy query', () => {
    const ways: Record<string, (query: any) => unknown> = {
      await: (query) => query,
      catch: (query) => query.catch(() => {}),
      finally: (query) => query.finally(() => {}),
      'a chained member': (query) => query.transacting('trx'),
      'a query derived from it': (query) => query.clone(),
      'a member that executes it': (query) => query.execute(),
    }
    for (const [way, run] of Object.entries(ways)) {
      for (const shape of [(query: Query) => query, Object.freeze]) {
        it(`stays lazy, and invalidates when it has run by ${way}${shape === Object.freeze ? ', if frozen' : ''}`, async () => {
          const { svc, db } = await setUp((change) => shape(new Query(change)))
          const query = svc.write()
          await settle()
          expect([query instanceof Query, query.toSQL(), db.row, svc.get.peek().value]).to.eql([
            true,
            'update',
            0,
            0,
          ])
          await run(query)
          expect([db.row, await svc.get()]).to.eql([1, 1])
          await clock.tick(5000)
          expect(warnings).to.eql([])
        })
      }
    }

    it('is followed through a builder that has no `then`', async () => {
      const builder = (change: any): any =>
        Object.freeze({
          where: () => builder(change),
          compile: () => 'update',
          execute: async () => change(),
        })
      const { svc } = await setUp(builder)
      const query = await svc.write().where()
      expect([query.compile(), await svc.get()]).to.eql(['update', 0])
      expect([await query.execute(), await svc.get(), warnings]).to.eql([1, 1, []])
    })

    it('keeps what its members set, and invalidates when it fails', async () => {
      const { svc } = await setUp((change) => new Query((trx) => (change(), Promise.reject(trx))))
      expect([await rejection(svc.write().transacting('trx')), await svc.get()]).to.eql(['trx', 1])
    })

    it('warns and invalidates if it is run in a way whose end cannot be seen', async () => {
      const { svc } = await setUp((change) => new Query(change))
      svc.write().stream()
      expect(await svc.get()).to.equal(1)
      expect(warnings.join()).to.match(/write: a write returned a query that was not seen to run/)
    })

    it('warns and invalidates if nobody awaits it, as it may not be lazy; the remedy works', async () => {
      const eager = (change: any) => (change(), { then: (resolve: any) => resolve() })
      const { svc } = await setUp(eager)
      svc.write()
      await clock.tick(1000)
      expect([await svc.get(), warnings.length]).to.eql([1, 1])

      const mended = await setUp(async (change) => eager(change))
      mended.svc.write()
      await clock.tick(1000)
      expect([await mended.svc.get(), warnings.length]).to.eql([1, 1])
    })
  })

  it('that returns a promise of another class keeps its members, and need not be awaited', async () => {
    class Cancellable extends Promise<unknown> {
      cancel = () => 'cancelled'
    }
    const write = deferred()
    const { svc } = await setUp((change) => Cancellable.resolve(write.promise.then(change)))
    expect(svc.write().cancel()).to.equal('cancelled')
    await clock.tick(5000)
    expect(await svc.get()).to.equal(0)
    write.resolve(undefined)
    await clock.tick(0)
    expect([await svc.get(), warnings]).to.eql([1, []])
  })
})
