import { cacheProxy } from 'glasscache'
import { synthetic } from '../../bench/probes/synthetic.js'

export const REQUESTS = 6000
/** Milliseconds between two requests. */
const PACE = 10

export type Request = (cache: any, key: number, index: number) => unknown

const made = new Map<string, Int32Array>()
export function sequence(name = 'Zipf 1.0') {
  if (!made.has(name)) made.set(name, (synthetic as any)[name]())
  return made.get(name)!
}

/** Gives the enclosing `describe` a clock of its own, and a function that plays keys through a new cache. */
export function useReplay() {
  // A stub that records its calls would be most of the running time.
  const realNow = Date.now
  let now: number
  beforeEach(() => {
    now = realNow()
    Date.now = () => now
  })
  afterEach(() => void (Date.now = realNow))

  return async function replay(
    options: any,
    request: Request = (cache, key) => cache.get(key),
    keys = sequence().subarray(0, REQUESTS),
  ) {
    const load = async (key: unknown) => key
    const cache = cacheProxy({ get: load, list: load }, { subject: 'S', otel: false, ...options })
    for (let i = 0; i < keys.length; i++) {
      now += PACE
      await request(cache, keys[i], i)
    }
    const [{ total, methods }, advice] = [cache.channel.stats(), cache.channel.advise()]
    await cache.channel.close()
    const ratioOf = ({ local, miss }: any) => local / (local + miss)
    return { advice, hitRatio: (name?: string) => ratioOf(name ? (methods as any)[name] : total) }
  }
}
