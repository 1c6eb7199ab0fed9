import { expect } from 'chai'
import { namesOfChange } from '../../../src/postgres/analyser/changes.js'
import { changedRelations, readCatalog } from '../../../src/postgres/catalog/catalog.js'
import { connect } from '../differential/differential.js'
import { spelled, useDatabase } from './database.js'
import { openSlot } from './slot.js'

const SCHEMA = `
  CREATE TYPE mood AS ENUM ('good');
  CREATE TYPE pair AS (a int);
  CREATE TABLE a (id int PRIMARY KEY, n int NOT NULL, s text, twice int GENERATED ALWAYS AS (n * 2) STORED);
  ALTER TABLE a ALTER s SET STORAGE EXTERNAL;
  CREATE TABLE b (id int PRIMARY KEY, n int UNIQUE DEFERRABLE);
  CREATE TABLE p (id int PRIMARY KEY, n int) PARTITION BY LIST (id);
  CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
  CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
  ALTER TABLE p2 REPLICA IDENTITY FULL;
  CREATE TABLE loose (id int PRIMARY KEY, n int);
  CREATE VIEW inner_view AS SELECT id FROM a;
  CREATE VIEW outer_view AS SELECT id FROM inner_view JOIN p1 USING (id);
  CREATE VIEW constant AS SELECT 1 AS n;
  CREATE SCHEMA other;
  CREATE PUBLICATION glasscache FOR TABLE a, b, p;
  CREATE ROLE nobody`

describe('the catalog', () => {
  const database = useDatabase(SCHEMA)
  const run = (sql: string) => database.client.query(sql)
  async function after(ddl: string) {
    await run(`BEGIN; ${ddl}`)
    return database.catalog().finally(() => run('ROLLBACK'))
  }

  it('is the same for a role with no privilege, on any search path', async () => {
    expect(await after('SET ROLE nobody; SET search_path = other')).to.deep.equal(await database.catalog())
  })

  it('knows which keys hold at every moment, and which old values each partition tells', async () => {
    const { byName } = await database.catalog()
    expect(byName.get('b')![0].keys).to.deep.equal([['id']])
    expect(['p', 'p1', 'p2'].map((name) => byName.get(name)![0].identity)).to.deep.equal([
      ['id'],
      ['id'],
      ['id', 'n'],
    ])
  })

  it('gives up rather than wait behind a migration', async () => {
    const other = await connect(database.url)
    await run('BEGIN; LOCK TABLE a')
    const reading = readCatalog(async (text, values) => (await other.query(text, values)).rows, 'glasscache')
    const error = await reading.catch((error) => error)
    await Promise.all([run('ROLLBACK'), other.end()])
    expect(error.code).to.equal('55P03')
  })

  for (const [change, name, gap] of [
    ['SET TABLE a, b, p', 'p', undefined],
    ['SET TABLE p1, p2', 'p', undefined],
    ['SET TABLES IN SCHEMA public', 'loose', undefined],
    ['SET TABLE p1', 'p', 'unpublished public.p2'],
    ['SET TABLE a WHERE (id > 1)', 'a', 'rowFilter public.a'],
    ['SET TABLE a (id)', 'a', 'columnList public.a'],
    [`SET (publish = 'insert, update, delete')`, 'a', 'operations public.a'],
    ['SET (publish_via_partition_root)', 'p', 'viaRoot public.p1'],
    ['RENAME TO another', 'a', 'unpublished public.a'],
  ]) {
    it(`finds ${gap ?? 'no gap'} after ALTER PUBLICATION … ${change}`, async () => {
      const [{ gap: found }] = (await after(`ALTER PUBLICATION glasscache ${change}`)).byName.get(name!)!
      expect(found && `${found.cause} ${found.label}`).to.equal(gap)
    })
  }

  for (const [ddl, expected] of [
    ['CREATE TABLE fresh (id int); CREATE TEMPORARY TABLE a (id int); CREATE INDEX ON b (n); ANALYZE b', ''],
    ['ALTER TABLE a ADD m int', 'a'],
    ['ALTER TABLE b ALTER n TYPE int USING n + 1', 'b'],
    ['ALTER TABLE b REPLICA IDENTITY FULL; ALTER TABLE b REPLICA IDENTITY DEFAULT', 'b'],
    ['ALTER PUBLICATION glasscache DROP TABLE b; ALTER PUBLICATION glasscache ADD TABLE b', 'b'],
    ['CREATE POLICY only_one ON b USING (id = 1)', 'b'],
    ['DROP TABLE b', 'b'],
    ['CREATE TABLE heir () INHERITS (b)', 'b'],
    ['ALTER TABLE p DETACH PARTITION p2', 'p'],
    ['ALTER TABLE p ATTACH PARTITION loose DEFAULT', 'loose p'],
    ['CREATE OR REPLACE VIEW outer_view AS SELECT id FROM b', 'a p'],
    ['CREATE OR REPLACE VIEW constant AS SELECT 2 AS n', 'all'],
    ['CREATE TABLE other.a (id int)', 'all'],
    ['ALTER TABLE b RENAME TO c', 'all'],
    [`ALTER TYPE mood RENAME VALUE 'good' TO 'fine'`, 'all'],
    ['ALTER TYPE pair ADD ATTRIBUTE b int', 'all'],
    ['CREATE FUNCTION lower(int) RETURNS int RETURN 1', 'all'],
  ]) {
    it(`ends "${expected}" after ${ddl}`, async () => {
      const before = await database.catalog()
      const changed = changedRelations(before, await after(ddl))
      const names = changed === 'all' ? [changed] : changed.map((oid) => before.relations.get(oid)!.name)
      expect(names.sort().join(' ')).to.equal(expected)
    })
  }

  it('names each change in the stream', async () => {
    const { catalog, changes, close } = await openSlot(database.url)
    const long = `${'x'.repeat(40)}3000${'x'.repeat(40)}`
    try {
      for (const [sql, expected] of [
        [`INSERT INTO a VALUES (1, 2, repeat('x', 3000))`, `a a.id=1 a.n=2 a.s=${long}`],
        ['UPDATE a SET n = 3', 'a a.id=1 a.n< a.n=3 a.s< a.s>'],
        ['UPDATE a SET id = 4, s = NULL', 'a a.id=1 a.id=4 a.n< a.n=3 a.s<'],
        ['DELETE FROM a', 'a a.id=4 a.n< a.s<'],
        ['INSERT INTO p VALUES (1, 5), (2, 5)', 'p p p.id=1 p.id=2 p.n=5 p.n=5'],
        ['UPDATE p1 SET n = 6', 'p p.id=1 p.n< p.n=6'],
        ['UPDATE p2 SET n = 6', 'p p.id=2 p.n=5 p.n=6'],
        ['TRUNCATE p1', 'p p!'],
        [
          'INSERT INTO b VALUES (1, 1); ALTER TABLE b RENAME n TO m; UPDATE b SET m = 2',
          'b b b! b.id=1 b.n=1',
        ],
      ]) {
        await run(sql)
        const names = (await changes()).flatMap((change) => namesOfChange(catalog, change)!)
        expect(spelled(names).join(' '), sql).to.equal(expected)
      }
      expect(namesOfChange(catalog, { kind: 'table', relation: 1 })).to.equal(undefined)
    } finally {
      await close()
    }
  })
})
