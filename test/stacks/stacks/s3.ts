import { GetObjectCommand, HeadObjectCommand, ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3'
import { Files } from '../setups/s3.js'
import { httpUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreFiles extends Files {
  async get(key: string) {
    return this.s3.send(new GetObjectCommand({ Bucket: 'files', Key: key }))
  }
  async head(key: string) {
    return this.s3.send(new HeadObjectCommand({ Bucket: 'files', Key: key }))
  }
  async list() {
    return this.s3.send(new ListObjectsV2Command({ Bucket: 'files' }))
  }
}

export default defineStack({
  open(onClose) {
    // All that the client would otherwise look up is given, so it talks to the test's server alone.
    const s3 = new S3Client({
      endpoint: httpUrl(),
      forcePathStyle: true,
      region: 'us-east-1',
      defaultsMode: 'standard',
      credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    })
    onClose(() => s3.destroy())
    return new MoreFiles(s3)
  },
  options: {},
  reads: {
    'the bytes of an object': { call: (files) => files.read('hello.txt'), shows: 'Uint8Array(104,101,' },
    HeadObject: { call: (files) => files.head('hello.txt'), shows: 'LastModified: Date(2024-03-01' },
    ListObjectsV2: { call: (files) => files.list(), shows: "Key: 'hello.txt'" },
    GetObject: {
      call: (files) => files.get('hello.txt'),
      use: ({ Body }) => Body.transformToString(),
      shows: 'hello world',
      unfit: { warning: /Body.*only once/, remedy: 'the bytes of an object' },
    },
  },
})
