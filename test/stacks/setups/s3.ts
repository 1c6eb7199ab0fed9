import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3'

export class Files {
  constructor(readonly s3: S3Client) {}

  async read(key: string) {
    const { Body, LastModified } = await this.s3.send(new GetObjectCommand({ Bucket: 'files', Key: key }))
    return { bytes: await Body!.transformToByteArray(), modified: LastModified }
  }
}
