// An application with the real Redis instrumentations on. It prints the spans of each step as JSON.
import { trace } from '@opentelemetry/api'
import { IORedisInstrumentation } from '@opentelemetry/instrumentation-ioredis'
import { RedisInstrumentation } from '@opentelemetry/instrumentation-redis'
import { NodeSDK } from '@opentelemetry/sdk-node'
import { createRequire } from 'node:module'
import { setTimeout as pause } from 'node:timers/promises'

const [kind, port, secret] = process.argv.slice(2)
const spans: any[] = []
const sdk = new NodeSDK({
  autoDetectResources: false,
  metricReaders: [],
  logRecordProcessors: [],
  spanProcessors: [
    { onStart: (span) => void spans.push(span), onEnd() {}, async forceFlush() {}, async shutdown() {} },
  ],
  instrumentations: [new RedisInstrumentation(), new IORedisInstrumentation({ requireParentSpan: false })],
})
sdk.start()

// The instrumentations patch what is required from here on.
const require = createRequire(import.meta.url)
for (const name of ['ioredis', 'redis']) require(name)
const { connected, end, PACKAGES } = await import('../support/clients.js')
const { redisCli } = await import('../support/cluster.js')
const { clientOf, disconnect, keyvOver, redisAdapter } = await import('../support/stores.js')
const { cacheProxy } = await import('glasscache')
const { redisCoordinator } = await import('glasscache/redis')

const store =
  kind === 'Keyv'
    ? keyvOver(redisAdapter(`redis://127.0.0.1:${port}`))
    : await connected(PACKAGES[kind as 'ioredis']['one server']([Number(port)]))
if (kind === 'Keyv') await clientOf(store)

const tracer = trace.getTracer('app')
const inRequest = <T>(work: () => Promise<T>) =>
  tracer.startActiveSpan('request', (span) => work().finally(() => span.end()))
const steps: Record<string, unknown[]> = {}
async function step(name: string, work: () => Promise<unknown>) {
  spans.length = 0
  await work()
  const nameOf = (id?: string) => spans.find((span) => span.spanContext().spanId === id)?.name
  steps[name] = spans.map(({ name, attributes, events, parentSpanContext }) => ({
    name,
    attributes,
    events,
    parent: parentSpanContext && (nameOf(parentSpanContext.spanId) ?? 'an earlier span'),
  }))
}

let loadTime = 0
function open(coordinator?: any): any {
  const methods = { get: { tags: (_: unknown, [id]: unknown[]) => [`user:${id}`] } }
  const subject = `${kind}-${coordinator ? 'fleet' : 'alone'}`
  const get = async (_id: string) => pause(loadTime, 'value')
  return cacheProxy({ get }, { subject, methods, remoteCache: store, remoteTimeout: '10s', coordinator })
}

async function use(writer: any, reader: any) {
  await writer.get(secret)
  await writer.channel.flush()
  await reader.get(secret)
  await reader.channel.invalidate({ tags: [`user:${secret}`] })
  await reader.get.delete(secret)
  await reader.channel.flush()
}

await step('alone', () => inRequest(() => use(open(), open())))

const coordinators: any[] = []
let caches: any[] = []
await step('coordinated', () =>
  inRequest(async () => {
    for (let i = 0; i < 2; i++) coordinators.push(redisCoordinator(store, { lease: 90, maxLag: 400 }))
    caches = coordinators.map(open)
    // Long enough for the lease to be renewed.
    loadTime = 100
    await use(caches[0], caches[1])
  }),
)
await step('idle', async () => {
  const clients = await redisCli({ port: Number(port) }, 'CLIENT', 'LIST')
  for (const [, id] of clients.matchAll(/^id=(\d+) .*cmd=xread /gm))
    await redisCli({ port: Number(port) }, 'CLIENT', 'KILL', 'ID', id)
  await pause(600)
})
await step('listening', async () => {
  const heard = new Promise((resolve) => {
    const observers = [({ reason }: any) => reason === 'fleet' && resolve(tracer.startSpan('listener').end())]
    caches.push(cacheProxy({}, { subject: `${kind}-fleet`, coordinator: coordinators[0], observers }))
  })
  await caches[1].channel.invalidate()
  await heard
})

console.log(JSON.stringify(steps))
for (const closable of [...caches.map(({ channel }) => channel), ...coordinators]) await closable.close()
await (kind === 'Keyv' ? disconnect(store) : end(store))
await sdk.shutdown()
