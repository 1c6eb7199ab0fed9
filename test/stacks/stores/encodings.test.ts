import KeyvGzip from '@keyv/compress-gzip'
import { expect } from 'chai'
import Keyv5 from 'keyv'
import Keyv6 from 'keyv6'
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { gunzipSync, gzipSync } from 'node:zlib'
import { useFleet } from '../../support/fleet.js'

function cipher() {
  const [key, iv] = [randomBytes(32), randomBytes(16)]
  const through = (stream: any, bytes: Buffer) => Buffer.concat([stream.update(bytes), stream.final()])
  return {
    encrypt: (text: string) =>
      through(createCipheriv('aes-256-cbc', key, iv), Buffer.from(text)).toString('base64'),
    decrypt: (text: string) =>
      through(createDecipheriv('aes-256-cbc', key, iv), Buffer.from(text, 'base64')).toString(),
  }
}

function encryptingSerializer() {
  const { encrypt, decrypt } = cipher()
  return {
    serialize: (row: unknown) => encrypt(JSON.stringify(row)),
    deserialize: (text: string) => JSON.parse(decrypt(text)),
  }
}

const gzip = {
  compress: async (text: string) => gzipSync(text).toString('base64'),
  decompress: async (text: string) => gunzipSync(Buffer.from(text, 'base64')).toString(),
}

const CHANGES: [string, any, before: object, after: object][] = [
  ['Keyv 5 turns compression on', Keyv5, {}, { compression: new KeyvGzip() }],
  ['Keyv 5 turns compression off', Keyv5, { compression: new KeyvGzip() }, {}],
  ['Keyv 5 gets a new encryption key', Keyv5, encryptingSerializer(), encryptingSerializer()],
  ['Keyv 6 turns compression on', Keyv6, {}, { compression: gzip }],
  ['Keyv 6 turns compression off', Keyv6, { compression: gzip }, {}],
  ['Keyv 6 gets a new encryption key', Keyv6, { encryption: cipher() }, { encryption: cipher() }],
]

describe('rows that Keyv can no longer open', () => {
  const fleet = useFleet(() => ({ remoteTimeout: 8000 }))

  for (const [change, Keyv, before, after] of CHANGES) {
    for (const hasBatches of [false, true]) {
      it(`are misses and then overwritten when ${change}${hasBatches ? ', read in batches' : ''}`, async () => {
        const rows = new Map()
        const adapter = () => ({
          opts: {},
          get: async (key: string) => rows.get(key),
          set: async (key: string, row: string) => void rows.set(key, row),
          delete: async (key: string) => rows.delete(key),
          clear: async () => {},
          ...(hasBatches && { getMany: async (keys: string[]) => keys.map((key) => rows.get(key)) }),
        })
        async function read(options: object) {
          const cache = fleet.open({ remoteCache: new Keyv(adapter(), options) })
          for (let id = 0; id < 10; id++) await cache.get(id).then(() => cache.channel.flush())
          return fleet.backend.loads
        }
        expect([await read(before), await read(before), await read(after)]).to.deep.equal([10, 10, 20])
        expect(fleet.errors.splice(0)).to.have.length(10)
        expect([await read(after), fleet.messages(), fleet.breakerStates()]).to.deep.equal([20, '', []])
      })
    }
  }
})
