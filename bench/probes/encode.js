import { cacheFunction, RemoteCache } from '../../dist/index.js'
import { datedRows, row } from '../shapes.js'
import { median } from './tools.js'

const MIB = 1024 * 1024

class Entity {}
const PARTS = {
  plain: (i) => [row(i)],
  dates: datedRows,
  entities: (i) => [Object.assign(new Entity(), row(i), { note: undefined, cents: 5 })],
  urls: (i) => [{ ...row(i), photo: new URL(`https://example.com/${i}`) }],
}

class Nowhere extends RemoteCache {
  get() {}
  set() {}
  delete() {}
}

/** Milliseconds for which `set` holds the event loop with a large value, and for its `JSON.stringify`. */
export default async function encode({ kind, mebibytes, runs = 5 }) {
  process.removeAllListeners('warning')
  const parts = Math.ceil((mebibytes * MIB) / JSON.stringify(PARTS[kind](1000)).length)
  const value = Array.from({ length: parts }, (_, i) => PARTS[kind](i)).flat()
  const get = cacheFunction(async () => value, {
    subject: 'bench',
    remoteCache: new Nowhere(),
    classes: [Entity],
  })
  const time = (work) => {
    globalThis.gc()
    const started = performance.now()
    work()
    return performance.now() - started
  }
  const [ours, json] = [[], []]
  for (let run = 0; run < runs; run++) {
    ours.push(time(() => get.set([], value)))
    await get.channel.flush()
    json.push(time(() => JSON.stringify(value)))
  }
  return { ours: median(ours), json: median(json) }
}
