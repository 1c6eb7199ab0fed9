import { cacheFunction, type CacheOptions } from 'glasscache'
import { newSubject, redis } from './processes.js'

export const WAYS = ['from Redis', 'cloned', 'cloned from Redis'] as const
type Classes = CacheOptions['classes']

/** What a second caller gets for `load`: in the same cache, or in another one with the classes `reader`. */
export async function copyOf<T>(
  way: (typeof WAYS)[number],
  load: () => PromiseLike<T>,
  classes: Classes,
  reader = classes,
) {
  let loads = 0
  const errors: Error[] = []
  const subject = newSubject()
  function open(classes: Classes) {
    const cache = cacheFunction(async () => (loads++, load()), {
      subject,
      classes,
      results: way === 'from Redis' ? 'shared' : 'cloned',
      ...(way !== 'cloned' && { remoteCache: redis, remoteTimeout: '10s' }),
    })
    cache.channel.on('error', (error) => errors.push(error))
    return cache
  }
  const first = open(classes)
  const second = way === 'cloned' ? first : open(reader)
  const original = await first()
  await first.channel.flush()
  const copy = await second()
  await Promise.all([first.channel.close(), second.channel.close()])
  return { original, copy, loads, errors }
}
