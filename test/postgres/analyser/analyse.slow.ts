import { expect } from 'chai'
import { analyse, loadParser, mayWriteQuickly, type Parser } from '../../../src/postgres/analyser/analyse.js'
import type { Catalog } from '../../../src/postgres/catalog/catalog.js'
import { BLOG, CASES } from './cases.js'
import { spelled, useDatabase } from './database.js'
import { EFFECTS, HIDDEN_WRITES } from './effects.js'

const AS_SENT = { getTypeParser: () => (text: string) => text } as any

describe('analyse', () => {
  const database = useDatabase(BLOG)
  let [parser, catalog] = [] as unknown as [Parser, Catalog]
  before(async () => void ([parser, catalog] = await Promise.all([loadParser(), database.catalog()])))

  for (const [topic, cases] of Object.entries(CASES)) {
    describe(topic, () => {
      for (const [text, expected, ...values] of cases) {
        it(`${text.slice(0, 120)} depends on ${expected}`, async () => {
          const result = await database.client.query({ text, values, types: AS_SENT, rowMode: 'array' })
          const analysis = analyse(parser, catalog, text)
          const seen = analysis.wantsResult && !Array.isArray(result) ? result : undefined
          const names = analysis.unwatched ?? analysis.names(values, seen)
          if (!Array.isArray(names))
            return void expect(`?${names.reason}`, names.explanation).to.equal(expected)

          const wanted = expected.split(' ')
          const allRows = new Set(wanted.map((name) => `${name.split('.')[0]}!`))
          expect(spelled(names)).to.deep.equal([...wanted, ...allRows].sort())
          expect(analysis.mayWrite).to.equal(false)
          if (!text.includes('; ') && !text.includes('(n)'))
            expect(mayWriteQuickly(catalog, text)).to.equal(false)
        })
      }
    })
  }

  for (const [text, expected] of EFFECTS) {
    it(`${JSON.stringify(text)} has the effects "${expected}"`, () => {
      const analysis = analyse(parser, catalog, text)
      const flags = (['reads', 'mayWrite', 'writes', 'isDdl', 'rowSecurity'] as const).filter(
        (flag) => analysis[flag],
      )
      expect([...flags, ...(analysis.unwatched ? [`?${analysis.unwatched.reason}`] : [])].join(' ')).to.equal(
        expected,
      )
      if (analysis.mayWrite) expect(mayWriteQuickly(catalog, text)).to.equal(true)
    })
  }

  for (const text of HIDDEN_WRITES) {
    it(`sees that ${JSON.stringify(text)} may write`, () => {
      expect(() => parser(text)).not.to.throw()
      expect(mayWriteQuickly(catalog, text)).to.equal(true)
      expect(analyse(parser, catalog, text).mayWrite).to.equal(true)
    })
  }

  it('does without a result that was not seen, or that does not fit the catalog', () => {
    const { names } = analyse(parser, catalog, 'SELECT * FROM posts WHERE author_id = 1')
    const other = { fields: [{ name: 'id', tableID: 0, columnID: 0 }], rows: [['10']] }
    for (const result of [undefined, other])
      expect(spelled(names([], result) as string[])).to.deep.equal([
        'posts!',
        'posts.author_id<',
        'posts.author_id=1',
      ])
  })

  it('tells the tables of an unwatched statement', () => {
    const { names } = analyse(
      parser,
      catalog,
      'SELECT xmlelement(name a, (SELECT 1 FROM likes)) FROM users TABLESAMPLE SYSTEM (1)',
    )
    expect(spelled(names([], undefined) as string[])).to.deep.equal(['likes', 'likes!', 'users', 'users!'])
  })

  it('gives up on a statement that is too deep, or whose CTEs multiply', () => {
    const ctes = Array.from({ length: 40 }, (_, n) => `c${n + 1} AS (SELECT 1 FROM c${n} a, c${n} b)`)
    for (const text of [`WITH c0 AS (TABLE users), ${ctes} TABLE c40`, `SELECT ${'1 + '.repeat(50_000)} 1`])
      expect(analyse(parser, catalog, text).unwatched?.reason).to.equal('unknown')
    expect(analyse(parser, catalog, 'TABLE users').unwatched).to.equal(undefined)
  })

  it('puts no value in an explanation', () => {
    for (const text of [`SELECT 'hush' 'hush' hush hush`, `SELECT 'hush now'`, `SELECT shout('hush')`])
      expect(analyse(parser, catalog, text).unwatched!.explanation).not.to.include('hush')
  })

  for (const [what, ddl] of [
    ['a cast', `CREATE CAST (users AS text) WITH FUNCTION shout AS IMPLICIT`],
    [
      'an equality',
      `CREATE FUNCTION same(uuid, text) RETURNS bool RETURN true; CREATE OPERATOR = (LEFTARG = uuid, RIGHTARG = text, FUNCTION = same)`,
    ],
  ]) {
    it(`watches nothing that may run ${what} of the user's`, async () => {
      await database.client.query(`BEGIN; ${ddl}`)
      const changed = await database.catalog().finally(() => database.client.query('ROLLBACK'))
      const text = 'SELECT 1 FROM users JOIN posts USING (id)'
      expect(analyse(parser, catalog, text).unwatched).to.equal(undefined)
      expect(analyse(parser, changed, text))
        .to.include({ mayWrite: true })
        .and.nested.include({ 'unwatched.reason': 'function' })
    })
  }
})
