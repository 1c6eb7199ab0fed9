// Groups around real transactions on Postgres, while a second process reads.
import { expect } from 'chai'
import { committedName, database, seed } from './support/database.js'
import { ORM_NAMES, POOL_SIZE, type Work } from './transactions/orms.js'
import { showing, until, usePair } from './transactions/pair.js'
import type { Shop } from './transactions/shop.js'

const UNDO = new Error('undo')
const errorOf = (work: Promise<unknown>) =>
  work.then(
    () => expect.fail('it should fail'),
    (error) => error,
  )

/** Ends what a failed test has left open, or its pool could not close. */
const leftOpen: (() => unknown)[] = []

/** Runs `work` in a transaction, and keeps that open. The caller stays outside its async context. */
async function begin(transaction: (work: Work) => Promise<unknown>, work: Work) {
  let end!: (last: Work) => void
  const ending = new Promise<Work>((resolve) => (end = resolve))
  let done!: Promise<unknown>
  await new Promise<void>((worked, failed) => {
    done = transaction(async (trx) => {
      await work(trx)
      worked()
      return (await ending)(trx)
    })
    done.catch(failed)
  })
  const commit = (last: Work = async () => {}) => {
    end(last)
    return done
  }
  leftOpen.push(() => commit(() => Promise.reject(UNDO)).catch(() => {}))
  return { commit }
}

const inGroup = (shop: Shop) => (work: Work) => shop.orm.transaction(shop.group, work)

/** One user called Old for each connection of a pool. */
async function addUsers() {
  const sql = `insert into users (name) select 'Old' from generate_series(1, ${POOL_SIZE}) returning id`
  return (await database.query(sql)).rows.map(({ id }): number => id)
}

/** Starts misses that take every slot of both caches, and wait there for a connection. */
async function missAll(shop: Shop, ids: number[]) {
  const pages = Promise.all(ids.map((id) => shop.page(id)))
  await until(async () => (await shop.loads()).find === ids.length, 'the misses to reach the pool')
  return { pages }
}

describe('a transaction', () => {
  afterEach(() => Promise.all(leftOpen.splice(0).map((end) => end())))
  const open = usePair()
  afterEach(seed)

  for (const tierAlone of [false, true]) {
    const stores = tierAlone ? 'with a tier alone' : 'with a coordinator'

    for (const orm of ORM_NAMES) {
      describe(`of ${orm}, ${stores},`, () => {
        it('removes at its commit what a second process cached while it was open', async () => {
          const { first, second, expectCached } = await open({ orm, tierAlone })
          await expectCached(1, 'Ada')
          const { commit } = await begin(inGroup(first), (trx) => first.users.rename(1, 'Lovelace', trx))
          await expectCached(1, 'Ada')
          expect(await second.loads()).to.deep.equal({ find: 2, page: 2 })

          expect(await commit(async () => 'result')).to.equal('result')
          expect(await first.read(1)).to.deep.equal(showing('Lovelace'))
          await expectCached(1, 'Lovelace')
        })

        it('leaves the old row cached if the group does not know of it', async () => {
          const { first, expectCached } = await open({ orm, tierAlone })
          const { commit } = await begin(first.orm.transactionWithoutGroup, (trx) =>
            first.users.rename(1, 'Lovelace', trx),
          )
          await expectCached(1, 'Ada')
          await commit()
          expect(await committedName(1)).to.equal('Lovelace')
          await expectCached(1, 'Ada')
        })

        it('reads its own write, which nobody else gets before or after a rollback', async () => {
          const { first, expectCached } = await open({ orm, tierAlone })
          await expectCached(1, 'Ada')
          const { commit } = await begin(inGroup(first), async (trx) => {
            await first.users.rename(1, 'Never', trx)
            expect(await first.read(1, trx)).to.deep.equal(showing('Never'))
          })
          await expectCached(1, 'Ada')

          const failed = commit(async (trx) => {
            // By now, the old row is cached under the same keys.
            expect(await first.read(1, trx)).to.deep.equal(showing('Never'))
            throw UNDO
          })
          expect(await errorOf(failed)).to.equal(UNDO)
          expect(await committedName(1)).to.equal('Ada')
          await expectCached(1, 'Ada')
        })

        it('follows the outer commit, past a savepoint that is kept and one that is rolled back', async () => {
          const { first, expectCached } = await open({ orm, tierAlone })
          const { users, group, read } = first
          const { commit } = await begin(inGroup(first), async (trx) => {
            await first.orm.savepoint(group, trx, (inner) => users.rename(1, 'Lovelace', inner))
            const undone = first.orm.savepoint(group, trx, async (inner) => {
              await users.rename(2, 'Never', inner)
              expect(await read(2, inner)).to.deep.equal(showing('Never'))
              throw UNDO
            })
            expect(await errorOf(undone)).to.equal(UNDO)
            expect(await read(1, trx)).to.deep.equal(showing('Lovelace'))
            expect(await read(2, trx)).to.deep.equal(showing('Grace'))
          })
          await expectCached(1, 'Ada')
          await expectCached(2, 'Grace')

          await commit()
          await expectCached(1, 'Lovelace')
          await expectCached(2, 'Grace')
        })

        it('does not wait for misses that wait for its full pool', async () => {
          const { first, expectCached } = await open({ orm, tierAlone })
          const ids = await addUsers()
          const transactions = await Promise.all(
            ids.map((id) => begin(inGroup(first), (trx) => first.users.rename(id, 'New', trx))),
          )
          const { pages } = await missAll(first, ids)

          // Each reads a key that a miss is loading, and one that would need a slot.
          const seen = await Promise.all(
            transactions.map(({ commit }, i) =>
              commit(async (trx) => [await first.read(ids[i], trx), await first.read(1, trx)]),
            ),
          )
          expect(seen).to.deep.equal(ids.map(() => [showing('New'), showing('Ada')]))
          for (const page of await pages) expect(page).to.be.oneOf(['<h1>Old</h1>', '<h1>New</h1>'])
          for (const id of ids) await expectCached(id, 'New')
        })
      })
    }

    describe(`of prisma as an array, ${stores},`, () => {
      const unlock = () => database.query('select pg_advisory_unlock_all()')

      /** Runs each array as a transaction, and stops it at `gate` until `unlock`. */
      async function beginArrays(shop: Shop, arrays: ((gate: unknown) => unknown[])[], inGroup = true) {
        const prisma = shop.orm.client
        await database.query('select pg_advisory_lock(1)')
        leftOpen.push(unlock)
        const done = Promise.all(
          arrays.map((array) => {
            const run = () =>
              prisma.$transaction(array(prisma.$executeRaw`select pg_advisory_xact_lock_shared(1)`))
            return inGroup ? shop.group.transaction(run) : run()
          }),
        )
        done.catch(() => {})
        const waiting = `select from pg_locks where locktype = 'advisory' and not granted`
        await until(async () => (await database.query(waiting)).rowCount === arrays.length, 'the gate')
        return () => unlock().then(() => done)
      }

      // The queries of an array resolve only after its commit, so their own invalidation is late enough.
      for (const inGroup of [true, false]) {
        it(`removes what was cached while it was open, ${inGroup ? 'in' : 'also outside'} group.transaction`, async () => {
          const { first, second, expectCached } = await open({ orm: 'prisma', tierAlone })
          const end = await beginArrays(first, [(gate) => [first.users.rename(1, 'Lovelace'), gate]], inGroup)
          await expectCached(1, 'Ada')
          expect(await second.loads()).to.deep.equal({ find: 1, page: 1 })

          expect((await end())[0][0]).to.include({ name: 'Lovelace' })
          expect(await first.read(1)).to.deep.equal(showing('Lovelace'))
          await expectCached(1, 'Lovelace')
        })
      }

      it('shows nobody a write that is rolled back', async () => {
        const { first, expectCached } = await open({ orm: 'prisma', tierAlone })
        const { users } = first
        const end = await beginArrays(first, [
          (gate) => [users.rename(1, 'Never'), gate, users.rename(99, 'Nobody')],
        ])
        await expectCached(1, 'Ada')
        expect((await errorOf(end())).code).to.equal('P2025')
        expect(await committedName(1)).to.equal('Ada')
        await expectCached(1, 'Ada')
      })

      it('follows the commit past a savepoint that is rolled back', async () => {
        const { first, expectCached } = await open({ orm: 'prisma', tierAlone })
        const { users, orm } = first
        const end = await beginArrays(first, [
          (gate) => [
            users.rename(1, 'Lovelace'),
            orm.client.$executeRaw`savepoint nested`,
            users.rename(2, 'Never'),
            orm.client.$executeRaw`rollback to savepoint nested`,
            gate,
          ],
        ])
        await expectCached(1, 'Ada')
        await expectCached(2, 'Grace')
        await end()
        await expectCached(1, 'Lovelace')
        await expectCached(2, 'Grace')
      })

      it('does not wait for misses that wait for its full pool', async () => {
        const { first, expectCached } = await open({ orm: 'prisma', tierAlone })
        const ids = await addUsers()
        const end = await beginArrays(
          first,
          ids.map((id) => (gate) => [first.users.rename(id, 'New'), gate]),
        )
        const { pages } = await missAll(first, ids)
        await end()
        for (const page of await pages) expect(page).to.be.oneOf(['<h1>Old</h1>', '<h1>New</h1>'])
        for (const id of ids) await expectCached(id, 'New')
      })
    })
  }
})
