import { cacheProxy, type CacheOptions, type CacheProxyOptionsType } from 'glasscache'
import { answerOf, loadStack, targetOf } from './stack.js'

/** What two processes need in order to build the same cache and make the same call. */
export interface Visit {
  stack: string
  read: string
  options: Pick<CacheProxyOptionsType, 'subject' | 'results' | 'classes'>
}

export async function prepare(visit: Visit, remoteCache: CacheOptions['remoteCache']) {
  const stack = await loadStack(visit.stack)
  const read = stack.reads[visit.read]
  const target = await targetOf(stack)
  const service = cacheProxy(target, {
    ...stack.options,
    ...visit.options,
    remoteCache,
    remoteTimeout: '10s',
  })
  const counts = () => service.channel.stats().total

  /** Makes the call, and tells which tier answered. */
  async function ask(call = read.call) {
    const before = counts()
    const result = await call(service)
    await service.channel.flush()
    const from = (['local', 'remote'] as const).find((tier) => counts()[tier] > before[tier]) ?? 'backend'
    return { result, from, answer: await answerOf(read, result) }
  }
  const uncached = async (call = read.call) => answerOf(read, await call(target))
  return { ask, uncached, close: () => service.channel.close() }
}
