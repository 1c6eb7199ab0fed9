// One process of a strict fleet, whose SDK exports to the test's receiver.
import { NodeSDK } from '@opentelemetry/sdk-node'
import { redisCoordinator } from 'glasscache/redis'
import { talkTo } from '../fleet/talk.js'
import { Database, openShop } from '../groups/shop.js'
import { inRequest, otlpTo } from './sdk.js'

const [redisUrl, receiverUrl] = process.argv.slice(2)
const sdk = new NodeSDK({ autoDetectResources: false, logRecordProcessors: [], ...otlpTo(receiverUrl) })
sdk.start()
const coordinator = redisCoordinator(redisUrl, { strict: true })
const { page, users } = openShop(new Database(), { coordinator, remoteTimeout: '1m' })

talkTo(process, {
  read: () => inRequest(() => page(1)),
  write: () => inRequest(() => users.rename(1, 'new')),
  stop: () => sdk.shutdown(),
})
process.on('disconnect', () => process.exit())
