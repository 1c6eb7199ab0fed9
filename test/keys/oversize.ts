// Run by limits.slow.ts in a process with a small heap. Prints one line of JSON for each case.
import { gzipSync } from 'node:zlib'
import { openCache, TextStore, withPayload } from '../support/text-store.js'

const MIB = 1 << 20
let warning = ''
process.emitWarning = (message: any) => void (warning = String(message.message ?? message))

function nest(levels: number, wrap: (inner: any) => unknown, core: unknown = 1) {
  for (let i = 0; i < levels; i++) core = wrap(core)
  return core
}
const sparse = (length: number) => Object.assign([], { [length - 1]: 1 })
const endless = (): object => ({
  get next() {
    return endless()
  },
})
const repeated = (item: string, count: number) => `${item},`.repeat(count - 1) + item
/** Rows of a devalue table, after a root array that refers to each. */
const table = (row: string, count: number, last: string) =>
  `d[[${Array.from({ length: count }, (_, i) => i + 1)}],${repeated(row.replace('$', `${count + 1}`), count)},${last}]`

const keys = {
  'a long string': () => 'x'.repeat(400 * MIB),
  'a large buffer': () => Buffer.allocUnsafe(1024 * MIB),
  'a large BigInt': () => 1n << BigInt(128 * MIB),
  'a huge sparse array': () => sparse(2 ** 32 - 1),
  'a wide array': () => Array(4 * MIB).fill(0),
  'a wide cycle': () => {
    const array = Array(100_000)
    return array.fill(array)
  },
  'exponential sharing': () => nest(60, (inner) => [inner, inner]),
  'exponential sharing of frozen arrays': () => nest(6, (inner) => Object.freeze(Array(1000).fill(inner))),
  'great depth': () => nest(100_000, (inner) => ({ inner })),
  'endless getters': endless,
}

const values = {
  'a long string': () => 'x'.repeat(400 * MIB),
  'one string many times': () => Array(100_000).fill('x'.repeat(MIB)),
  'a string of escapes': () => '\0'.repeat(15 * MIB),
  'markup beside a Date': () => [new Date(), '<'.repeat(8 * MIB)],
  'a large buffer': () => Buffer.allocUnsafe(1024 * MIB),
  'many views of one buffer': () => {
    const memory = new ArrayBuffer(MIB)
    return Array.from({ length: 10_000 }, () => new Uint8Array(memory))
  },
  'a large BigInt': () => 1n << BigInt(128 * MIB),
  'a huge sparse array': () => sparse(2 ** 32 - 1),
  'a wide array of long numbers': () => Array(6 * MIB).fill(Math.PI),
  'great depth': () => nest(100_000, (inner) => [inner]),
  'endless getters': endless,
  'exponential sharing': () => nest(200, (inner) => [inner, inner]),
}

const stored: Record<string, () => [payload: string, header?: object]> = {
  'a gzip bomb': () => [
    Buffer.concat(Array(4096).fill(gzipSync(Buffer.alloc(MIB)))).toString('base64'),
    { z: 1 },
  ],
  'a long payload': () => [`j"${'x'.repeat(16 * MIB)}"`],
  'a long header': () => ['j1', { g: Array(200_000).fill(['a', 0, 'b']) }],
  'millions of objects': () => [`j[${repeated('{}', 5 * MIB)}]`],
  'great depth': () => [`j${'['.repeat(7 * MIB)}${']'.repeat(7 * MIB)}`],
  'a long chain of references': () => [`d[${Array.from({ length: 50_000 }, (_, i) => `[${i + 1}]`)},0]`],
  'many sparse arrays': () => [table('[-7,8000000]', 1000, '0')],
  'one BigInt many times': () => [table('["BigInt",$]', 10_000, `"${'f'.repeat(MIB)}"`)],
  'a costly RegExp': () => [`d[["RegExp","${'\\\\p{L}'.repeat(10_000)}","iu"]]`],
  'a costly URL': () => [`d[["URL","http://${'é漢'.repeat(MIB)}"]]`],
  'millions of parameters': () => [`d[["URLSearchParams","${'a&'.repeat(7 * MIB)}"]]`],
  'many Buffers over one memory': () => [
    table('["Buffer",$]', 10_000, `["ArrayBuffer","${'A'.repeat(MIB)}"]`),
  ],
  'many views over one memory': () => [
    table('["DataView",$]', 10_000, `["ArrayBuffer","${'A'.repeat(MIB)}"]`),
  ],
  'far indexes': () => [table('{"1000":$}', 12_000, '0')],
  'exponential sharing': () => [`d[${Array.from({ length: 200 }, (_, i) => `[${i + 1},${i + 1}]`)},0]`],
}

async function run(
  group: string,
  cases: Record<string, () => any>,
  attempt: (input: any) => Promise<string>,
) {
  for (const [name, make] of Object.entries(cases)) {
    console.log(JSON.stringify([`${group}: ${name}`, await attempt(make())]))
  }
}

await run('key', keys, async (argument) => {
  warning = ''
  const { cache, close } = openCache()
  await cache.get(argument)
  await close()
  return warning
})

await run('value', values, async (value) => {
  const remoteCache = new TextStore()
  const { cache, errors, close } = openCache(() => value, { remoteCache })
  if ((await cache.get()) !== value) return 'changed'
  await close()
  return remoteCache.entryKeys().length > 0 ? 'stored' : errors.join()
})

await run('stored', stored, async ([payload, header]) => {
  const remoteCache = new TextStore()
  const writer = openCache(undefined, { remoteCache })
  await writer.cache.get()
  await writer.close()
  const [key] = remoteCache.entryKeys()
  remoteCache.texts.set(key, withPayload(remoteCache.get(key), payload, header))
  const reader = openCache(() => 'loaded', { remoteCache, results: 'cloned' })
  const answer = await reader.cache.get()
  await reader.close()
  return answer === 'loaded' ? reader.errors.join() : 'read'
})

const {
  'exponential sharing of frozen arrays': frozen,
  'great depth': deep,
  'exponential sharing': shared,
} = keys
await run('queued key', { frozen, deep, shared }, async (argument) => {
  const { cache, close } = openCache((given) => given === argument, { concurrency: 1 })
  const answers = await Promise.all([cache.get(argument), cache.get(argument)]).catch(String)
  await close()
  return String(answers)
})
