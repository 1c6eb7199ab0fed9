import KeyvDynamo from '@keyv/dynamo'
import { expect } from 'chai'
import dynalite from 'dynalite'
import Keyv from 'keyv'
import { once } from 'node:events'
import { useFleet } from '../../support/fleet.js'
import { everyWay } from './keyv.js'

describe('DynamoDB, as dynalite plays it', function () {
  this.timeout(30_000)
  let server: any
  before(() => once((server = dynalite({ createTableMs: 0 })).listen(0, '127.0.0.1'), 'listening'))
  after(() => new Promise((resolve) => server.close(resolve)))

  // With all of these given, the SDK looks nothing up.
  const settings = () => ({
    endpoint: `http://127.0.0.1:${server.address().port}`,
    region: 'us-east-1',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    defaultsMode: 'standard' as const,
  })

  /** The table is made first, as the adapter would also set its time to live, which dynalite cannot. */
  async function createTable(TableName: string) {
    const response = await fetch(settings().endpoint, {
      method: 'POST',
      headers: {
        'content-type': 'application/x-amz-json-1.0',
        'x-amz-target': 'DynamoDB_20120810.CreateTable',
        'x-amz-date': '20300101T000000Z',
        authorization: 'AWS4-HMAC-SHA256 Credential=test, SignedHeaders=host, Signature=test',
      },
      body: JSON.stringify({
        TableName,
        KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
        AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
        BillingMode: 'PAY_PER_REQUEST',
      }),
    })
    expect(response.status, await response.text()).to.equal(200)
  }
  before(() => Promise.all(['wrapped', 'bridged', 'bare', 'limits'].map(createTable)))
  const connect = (tableName: string): any => new KeyvDynamo({ ...settings(), tableName })

  describe('the store contract', () => everyWay(connect, (adapter) => adapter.client.destroy()))

  describe('its limits', () => {
    let adapter: any
    let keyv: any
    const fleet = useFleet(() => ({ remoteCache: keyv, remoteTimeout: 8000 }))
    before(() => void (keyv = new Keyv((adapter = connect('limits')))))
    after(() => adapter.client.destroy())

    it('reads the keys that a batch of 30 values of 100 kB leaves unprocessed', async () => {
      let unprocessed = 0
      const { batchGet } = adapter.client
      adapter.client.batchGet = async (input: any) => {
        expect(input.RequestItems.limits.ConsistentRead).to.equal(true)
        const output = await batchGet.call(adapter.client, input)
        unprocessed += output.UnprocessedKeys.limits?.Keys.length ?? 0
        return output
      }
      fleet.backend.answer = () => 'x'.repeat(100_000)
      const read = (cache: any) => Promise.all(Array.from({ length: 30 }, (_, id) => cache.list(id)))
      await fleet.inNew(read)
      await fleet.inNew(read)
      expect(unprocessed).to.be.above(0)
      expect([fleet.backend.loads, fleet.messages()]).to.deep.equal([30, ''])
    })
  })
})
