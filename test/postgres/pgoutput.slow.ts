import { expect } from 'chai'
import pg from 'pg'
import { Decoder } from '../../src/postgres/stream/pgoutput.js'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../support/postgres.js'
import { needsBinary } from '../support/servers.js'

describe("the decoder of Postgres's change log", function () {
  this.timeout(60_000)
  needsBinary('initdb', POSTGRES_FOLDERS)
  let server: Postgres
  let client: pg.Client

  before(async () => {
    server = await startLogicalPostgres()
    client = new pg.Client(server.url)
    await client.connect()
    await client.query(`CREATE TABLE t (id int PRIMARY KEY, a text, big text);
      ALTER TABLE t ALTER big SET STORAGE EXTERNAL; CREATE PUBLICATION p FOR TABLE t`)
    await client.query(`SELECT pg_create_logical_replication_slot('s', 'pgoutput', true)`)
  })
  after(async () => {
    await client?.end()
    await server?.stop()
  })

  async function logOf(sql: string): Promise<Buffer[]> {
    await client.query(sql)
    const { rows } = await client.query(`SELECT data FROM pg_logical_slot_get_binary_changes('s', NULL, NULL,
      'proto_version', '1', 'publication_names', 'p', 'messages', 'true')`)
    return rows.map((row) => row.data)
  }

  async function changesOf(sql: string, decoder = new Decoder()) {
    const plain = (row?: any) => row && Object.fromEntries(row)
    return (await logOf(sql))
      .map((bytes) => decoder.decode(bytes))
      .flatMap((decoded): any[] => (decoded.kind === 'changes' ? decoded.changes : []))
      .map(({ kind, old, row }) => [kind, plain(old), plain(row)])
  }

  it('gives text and NULL, and leaves out what was not sent', async () => {
    const big = 'x'.repeat(5000)
    const changes = await changesOf(`INSERT INTO t VALUES (1, NULL, '${big}'); UPDATE t SET a = 'é';
      UPDATE t SET id = 2; DELETE FROM t; TRUNCATE t`)
    expect(changes).to.deep.equal([
      ['insert', undefined, { id: '1', a: null, big }],
      ['update', undefined, { id: '1', a: 'é' }],
      ['update', { id: '1' }, { id: '2', a: 'é' }],
      ['delete', { id: '2' }, undefined],
      ['table', undefined, undefined],
    ])
  })

  it('gives the whole old row under REPLICA IDENTITY FULL', async () => {
    const changes = await changesOf(`ALTER TABLE t REPLICA IDENTITY FULL;
      INSERT INTO t VALUES (3, 'a'); DELETE FROM t`)
    expect(changes[1]).to.deep.equal(['delete', { id: '3', a: 'a', big: null }, undefined])
  })

  it('skips the rows that are not wanted', async () => {
    const changes = await changesOf('INSERT INTO t VALUES (4)', new Decoder(() => false))
    expect(changes).to.deep.equal([['table', undefined, undefined]])
  })

  it('reads a transaction with a message, and refuses one that is cut short', async () => {
    const log = await logOf(`SELECT pg_logical_emit_message(true, 'hello', '')`)
    const [begin, message, commit]: any[] = log.map((bytes) => new Decoder().decode(bytes))
    expect(begin.committedAt).to.be.closeTo(Date.now(), 30_000)
    expect(message.prefix).to.equal('hello')
    expect(commit.end > message.position).to.equal(true)
    expect(() => new Decoder().decode(log[0].subarray(0, 12))).to.throw('not understood')
  })
})
