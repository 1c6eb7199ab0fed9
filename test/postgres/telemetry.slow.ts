import { inspect } from 'node:util'
import { expect } from 'chai'
import { cacheBatch } from 'glasscache'
import { until } from '../fleet/parts.js'
import { startRelay } from '../fleet/relay.js'
import { launchChromium } from '../inspector/browser.js'
import { useInspectors } from '../inspector/support.js'
import { needsBinary } from '../support/servers.js'
import { useSdk, type Collection } from '../telemetry/sdk.js'
import { useWatchedShop } from './watched-shop.js'

describe('the telemetry of a group that watches Postgres', function () {
  this.timeout(60_000)
  const shop = useWatchedShop()
  const sdk = useSdk()
  const inspectors = useInspectors()
  const RENAME = "UPDATE users SET name = 'new' WHERE id = 1"

  async function open(options = {}) {
    const { meterProvider, tracerProvider, spans, read } = sdk.providers()
    const opened = await shop.open(options, { otel: { meterProvider, tracerProvider } })
    const cached = (load: (...args: any[]) => unknown, own = {}) =>
      opened.cached(load, { subject: sdk.subject, ...own })
    const rowsOf = async (text: string, ...values: unknown[]) => (await opened.pool.query(text, values)).rows
    const ofCalls = (name: string) =>
      spans.ended.filter((span) => span.name.startsWith('cache ')).map(({ attributes }) => attributes[name])
    return { ...opened, cached, rowsOf, spans, read, ofCalls }
  }

  /** A database's points have no subject. */
  const OF_DATABASE = { 'cache.subject': undefined, 'db.namespace': 'postgres' }
  const changesIn = (metrics: Collection) => metrics.by('database.changes', 'db.collection.name', OF_DATABASE)
  const statesIn = (metrics: Collection) => metrics.by('database.state', 'cache.state', OF_DATABASE)

  async function throughRelay() {
    const relay = await startRelay(shop.server.port)
    shop.later(relay.stop)
    return { relay, connection: shop.server.url.replace(`${shop.server.port}`, new URL(relay.url).port) }
  }

  it('counts each changed row once, by table, however many caches there are', async () => {
    const { cached, select, database, read } = await open()
    const caches = [cached(select), cached(select)]
    await shop.outside.query(`${RENAME}; UPDATE posts SET title = ''`).then(database.sync)
    expect(changesIn(await read())).to.eql({ 'public.users': 1, 'public.posts': 2 })
    await shop.outside
      .query("INSERT INTO users SELECT id, '' FROM generate_series(21, 3020) id")
      .then(database.sync)
    await database.close()
    await read()
    caches.push(cached(select))
    const metrics = await read()
    expect([changesIn(metrics), statesIn(metrics)]).to.eql([
      { 'public.users': 3001, 'public.posts': 2 },
      { following: 0 },
    ])
  })

  it("gives the stream's state, and its lag in seconds", async () => {
    const { relay, connection } = await throughRelay()
    const { read } = await open({ connection, maxLag: 500 })
    const reach = (state: string) => until(async () => statesIn(await read())[state] === 1)
    const lag = async () => (await read()).sum('database.lag', OF_DATABASE)
    await reach('following')
    expect(await lag())
      .to.be.above(0)
      .and.below(0.5)
    const resume = relay.stall()
    await reach('behind')
    expect(await lag()).to.be.within(0.5, 30)
    resume()
    await reach('following')
    relay.cut()
    await reach('lost')
    expect(statesIn(await read())).to.include({ following: 0, behind: 0 })
  })

  it('counts unwatched loads by reason, stored or not, and names it in their spans', async () => {
    const { cached, rowsOf, read, ofCalls } = await open()
    const query = cached((text) => rowsOf(text))
    for (const text of [
      'SELECT now()',
      'SELECT now()',
      'SELECT 1 FROM pg_class',
      RENAME,
      'SELECT id FROM users',
    ])
      await query(text)
    await cached(() => 1, { unwatched: 'ttl' })()
    const metrics = await read()
    expect(metrics.by('unwatched', 'cache.reason')).to.eql({
      function: 2,
      relation: 1,
      write: 1,
      noStatement: 1,
    })
    expect(metrics.by('unstored', 'cache.reason')).to.eql({ unwatched: 4 })
    expect(ofCalls('cache.unwatched.reason')).to.eql([
      'function',
      'function',
      'relation',
      'write',
      undefined,
      'noStatement',
    ])
  })

  it('names the table behind a miss, also through a nested call', async () => {
    const { cached, nameOf, rowsOf, database, ofCalls } = await open()
    const page = cached(async (id) => [await nameOf(id), await rowsOf('SELECT count(*) FROM posts')])
    await page(1)
    for (const change of [RENAME, 'DELETE FROM posts WHERE id = 2', 'TRUNCATE posts']) {
      await shop.outside.query(change).then(database.sync)
      await page(1)
    }
    expect(ofCalls('cache.miss.reason')).to.eql(['cold', 'invalidated', 'invalidated', 'invalidated'])
    expect(ofCalls('cache.miss.dependency')).to.eql([
      undefined,
      'public.users',
      'public.posts',
      'public.posts',
    ])
  })

  it('shows no parameter, literal or row value anywhere', async () => {
    const { cached, rowsOf, database, read, spans, errors } = await open()
    const STATEMENTS: [text: string, ...values: unknown[]][] = [
      ['SELECT id, name FROM users WHERE name = $1', 'secret'],
      ["SELECT id, name FROM users WHERE name = 'secret'"],
      ['SELECT name FROM users WHERE id = $1', 987654321],
      ["SELECT now(), 'secret', name FROM users WHERE name = $1", 'secret'],
      ['SELECT $1::date FROM users', 'today secret'],
      ["SELECT current_setting('secret.secret', true)"],
      ["SELECT 1 FROM pg_class WHERE relname = 'secret'"],
      ["SET application_name = 'secret'"],
      ["EXPLAIN SELECT 'secret'"],
      ["SELECT xmlelement(name a, 'secret') FROM users"],
      ["SELECT 'secret' 'secret' FROM"],
      ['SELECT name FROM users WHERE id = $1', 'secret'],
      ['UPDATE posts SET title = $1 RETURNING title', 'secret'],
    ]
    // A method warns once, so each statement has its own. Some fail, with errors that quote their values.
    const calls = STATEMENTS.map(([text, ...values]) => {
      const query = cached((...given) => rowsOf(text, ...given))
      return Object.assign(() => query(...values).catch(() => {}), { channel: query.channel })
    })
    const { poll } = await inspectors.watched(calls)
    for (const change of [
      "UPDATE users SET name = 'secret'",
      'UPDATE users SET id = 987654321 WHERE id = 3',
      RENAME,
    ]) {
      await shop.outside.query(change).then(database.sync)
      for (const call of calls) await call().then(call)
    }
    const shown = {
      metrics: (await read()).metrics.flatMap(({ dataPoints }) =>
        dataPoints.map(({ attributes }: any) => attributes),
      ),
      spans: spans.ended.map(({ name, attributes, events, links, status }) => [
        name,
        attributes,
        events,
        links,
        status,
      ]),
      warnings: [...shop.warnings, ...errors],
      inspector: await poll(),
    }
    const texts = Object.values(shown).map((each) => inspect(each, { depth: null, maxArrayLength: null }))
    for (const text of texts) expect(text).not.to.match(/secret|\b987654321\b/i)
    expect(texts.map((text) => /public\.users|pg_class/.test(text))).to.eql([true, true, true, true])
  })

  describe('in the inspector', () => {
    it('has the tables that an entry depends on, for a miss, a wait and a hit', async () => {
      const { cached, nameOf, rowsOf, group } = await open()
      const page = cached(async (id) => [await nameOf(id), await rowsOf('SELECT count(*) FROM posts')])
      const load = async (ids: number[]) =>
        new Map(
          (await rowsOf('SELECT id, title FROM posts WHERE id = ANY($1)', ids)).map((row) => [
            row.id,
            row.title,
          ]),
        )
      const titles = cacheBatch(load, { group })
      const { poll } = await inspectors.watched([page, titles])
      await Promise.all([page(1), page(1)]).then(() => page(1))
      await titles.many([1, 2]).then(() => titles(1))
      const { decisions } = await poll()
      expect(decisions.map(({ cache, kind, tables }: any) => `${cache} ${kind} ${tables}`)).to.have.members([
        ...['miss', 'wait', 'local'].map((kind) => `0 ${kind} public.posts,public.users`),
        ...['miss', 'miss', 'local'].map((kind) => `1 ${kind} public.posts`),
      ])
    })

    describe('as a page', () => {
      needsBinary('chromium')

      it("shows the stream, the changes, the unwatched loads and an opened call's tables", async () => {
        const { cached, rowsOf, database } = await open()
        const query = cached((text) => rowsOf(text))
        const { url } = await inspectors.inspect([query])
        const browser = await launchChromium()
        shop.later(() => browser.close())
        const page = await browser.newPage()
        const faults: string[] = []
        page.on('pageerror', (error) => faults.push(error.message))
        const see = (within: string, text: string) =>
          page.locator(within).filter({ hasText: text }).first().waitFor()
        await page.goto(url)
        await see('.title .good', 'Following postgres')
        await see('.database', 'No changes yet.')

        const JOIN = 'SELECT name, title FROM users JOIN posts ON user_id = users.id'
        await query(JOIN)
        await shop.outside.query(RENAME).then(database.sync)
        await query(JOIN).then(() => query('SELECT now()'))
        await see('.database', 'public.users 1 row changed')
        await see('.database', '1 load not watched: it used the clock')
        await page.locator('.row', { hasText: 'through public.users' }).click()
        await see('.waterfall', 'A change to public.users in the database')
        await see('.waterfall dd', 'public.posts, public.users')
        await page.locator('.row', { hasText: 'not stored' }).click()
        await see('.waterfall', 'it used the clock')
        await database.close()
        await see('.title .bad', 'The stream of postgres is closed')
        expect(faults).to.eql([])
      })
    })
  })
})
