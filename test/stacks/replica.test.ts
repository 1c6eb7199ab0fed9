// `holdOff` against a streaming replica that applies each commit late. Reads go to the replica.
import { setTimeout as pause } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { expect } from 'chai'
import pg from 'pg'
import { startReplica } from '../support/postgres.js'
import { committedName, seed } from './support/database.js'
import { postgresUrl } from './support/servers.js'
import { ORM_NAMES } from './transactions/orms.js'
import { showing, until, usePair } from './transactions/pair.js'

const LAG = 1000
const HOLD_OFF = 1500
const outlastHoldOff = () => pause(HOLD_OFF + 50)

describe('with a replica that lags', function () {
  this.timeout(120_000)
  const open = usePair()
  let replica: Awaited<ReturnType<typeof startReplica>> | undefined
  let watcher: pg.Client | undefined
  let renames = 0

  before(async () => {
    replica = await startReplica(postgresUrl(), LAG)
    watcher = new pg.Client({ connectionString: replica.url })
    await watcher.connect()
  })
  after(async () => {
    await watcher?.end()
    await replica?.stop()
    await seed()
  })

  async function caughtUp() {
    const name = await committedName(1)
    const replicated = async () => (await watcher!.query('select name from users where id = 1')).rows[0].name
    await until(async () => (await replicated()) === name, 'the replica to catch up')
  }

  /**
   * Renames both users, and has each process load one of the old rows and take the other from Redis.
   * A busy machine can miss the lag, so it tries until both old rows were read.
   */
  async function cacheOldRows({ first, second, heard }: Awaited<ReturnType<typeof open>>) {
    for (let attempt = 0; attempt < 10; attempt++) {
      await caughtUp()
      const old = [(await committedName(1))!, (await committedName(2))!]
      const name = `Name ${++renames}`
      await first.orm.transaction(first.group, async (trx) => {
        for (const id of [1, 2]) await first.users.rename(id, name, trx)
      })
      await heard()
      const loaded = await Promise.all([second.read(1), first.read(2)])
      const shared = await Promise.all([first.read(1), second.read(2)])
      if ([loaded, shared].every((seen) => isDeepStrictEqual(seen, old.map(showing)))) return { old, name }
    }
    return expect.fail('the replica never gave the old rows')
  }

  for (const orm of ORM_NAMES) {
    it(`the old row of ${orm} stays cached without holdOff`, async () => {
      const pair = await open({ orm, replicaUrl: replica!.url })
      const { old } = await cacheOldRows(pair)
      await Promise.all([caughtUp(), outlastHoldOff()])
      await pair.expectCached(1, old[0])
      await pair.expectCached(2, old[1])
    })

    it(`the new row of ${orm} and its page appear in both processes once holdOff is over`, async () => {
      const pair = await open({ orm, replicaUrl: replica!.url, holdOff: HOLD_OFF })
      // A process that has just joined holds everything off, which would hide a missed invalidation.
      await Promise.all([pair.second.read(1), pair.first.read(2)])
      await outlastHoldOff()

      const { name } = await cacheOldRows(pair)
      await Promise.all([caughtUp(), outlastHoldOff()])
      await pair.expectCached(1, name)
      await pair.expectCached(2, name)
    })
  }
})
