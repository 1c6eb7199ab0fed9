import { fork, type ChildProcess } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { cacheProxy, type CacheProxyOptions } from 'glasscache'
import { Redis } from 'ioredis'
import { redisUrl } from './servers.js'
import { prepare, type Visit } from './visit.js'

export const redis = new Redis(redisUrl())

const closers: (() => Promise<unknown>)[] = []
export const closeCaches = () => Promise.all(closers.splice(0).map((close) => close()))

export const newSubject = () => `test-${randomUUID()}`

/** A cache on Redis that shares nothing with other tests, and is closed after this one. */
export function cached<T extends object>(target: T, options: CacheProxyOptions<NoInfer<T>>) {
  const service = cacheProxy(target, {
    ...options,
    subject: newSubject(),
    remoteCache: redis,
    remoteTimeout: '10s',
  })
  closers.push(() => service.channel.close())
  return service
}

export async function firstProcess(visit: Visit) {
  const prepared = await prepare(visit, redis)
  closers.push(prepared.close)
  return prepared
}

let child: ChildProcess | undefined

export const secondProcess = {
  ask(visit: Visit) {
    const peer = (child ??= fork(join(import.meta.dirname, 'second-process.ts')))
    return new Promise<{ from: string; answer: string; again: string }>((resolve, reject) => {
      const crashed = () => {
        child = undefined
        reject(new Error('The second process crashed'))
      }
      peer.once('exit', crashed).once('message', (reply: any) => {
        peer.off('exit', crashed)
        if (reply.error) reject(new Error(`In the second process: ${reply.error}`))
        else resolve(reply)
      })
      peer.send(visit)
    })
  },
  async stop() {
    if (child?.kill()) await once(child, 'exit')
  },
}
