import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { createClient } from '@keyv/redis'
import { expect } from 'chai'
import { readTrace, TraceError } from '../../examples/demo/trace-file.js'
import { serveDemo } from '../inspector/demo.js'
import { rejection } from '../support/backend.js'
import { eventually, findBinary, freePort, needsBinary, startRedis } from '../support/servers.js'
import { runNode } from '../telemetry/child.js'
import { startReceiver } from '../telemetry/receiver.js'

const KEYS = Array.from({ length: 1000 }, (_, i) => (i % 10) - 1)
const RAW = Buffer.from(Int32Array.from(KEYS).buffer).swap32()
/** `RAW`, as the xz tool packs it. */
const XZ = Buffer.from(
  '/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj4A+fAC5dAH/ofDUQcHWx0lRuI/DLXvsisTJftDCcUxdLUP2GFdSKgoBcL4eyWBigWCluMgAAAABNWYFcqAbilAABSqAfAAAAiCXLFbHEZ/sCAAAAAARZWg==',
  'base64',
)

const demo = (args: string[], env?: Record<string, string>) =>
  runNode(['--import', 'tsx', 'examples/demo/main.ts', ...args], env)
type Run = Awaited<ReturnType<typeof demo>>

/** Returns a function that writes a file into a folder of the enclosing `describe`. */
function useFolder() {
  let folder: string
  before(() => void (folder = mkdtempSync(join(tmpdir(), 'glasscache-'))))
  after(() => rmSync(folder, { recursive: true, force: true }))
  return (name: string, content: string | Buffer) => {
    writeFileSync(join(folder, name), content)
    return join(folder, name)
  }
}

/** The numbers in the row of a table that starts with `label`. */
function row(stdout: string, label: string) {
  const [, cells] =
    new RegExp(`^  ${label}((?: +[\\d,·]+)+)`, 'm').exec(stdout) ?? expect.fail(`no row ${label}`)
  return cells
    .trim()
    .split(/ +/)
    .map((cell) => Number(cell.replace(/[,·]/g, '')))
}

function expectTour({ code, stdout, stderr }: Run) {
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' })
  const phase = (label: string) => {
    const [calls, local, remote, wait, miss, fallback, failed, backend, shed] = row(stdout, label)
    expect(local + remote + wait + miss + fallback + failed, label).to.equal(calls)
    return { calls, local, wait, miss, fallback, failed, backend, shed }
  }
  expect(phase('1 Cold burst')).to.include({ calls: 200, wait: 190, miss: 10, backend: 10 })
  for (const label of ['2 Steady traffic', '3 Expiry', '5 Recovery']) {
    expect(phase(label), label).to.include({ fallback: 0, failed: 0 })
    expect(phase(label).miss, label).to.be.above(0)
  }
  expect(phase('4 Backend outage').miss).to.equal(0)
  expect(phase('4 Backend outage').fallback).to.be.above(0)
  expect(phase('4 Backend outage').failed).to.be.above(0)

  const outage = phase('4 Backend outage')
  expect(outage.shed).to.be.above(outage.backend).and.equal(phase('Total').shed)
  expect(stdout.replaceAll(',', '')).to.include(
    `backoff kept ${outage.shed} calls from the shop which got ${outage.backend} requests`,
  )

  const { calls, backend } = phase('Total')
  expect(stdout).to.include('All 13 equal channel.stats().total')
  expect(stdout.replaceAll(',', ''))
    .to.include(`${calls - backend} of ${calls} (`)
    .and.include(`made ${backend} loads and the shop counted ${backend} requests`)

  const tree = (title: string) => stdout.split('\n\n').find((part) => part.includes(`  ${title}: `))
  expect(tree('A hit')).to.match(/page .*\n.*└─ cache ShopClient\.\w+ .* local age/)
  expect(tree('A miss')).to.match(/ miss \(\w+\)\n.*cache\.remote\.get.*\n.*cache\.load.*\n.*└─ GET .* 200/)
  expect(tree('A wait')).to.match(/ wait.*\n.*↳ link: cache ShopClient\./)
  expect(tree('A fallback')).to.match(/ fallback .*age[^]*cache\.load .*ShopError\n.*GET .* 503/)
  expect(tree('A shed call'))
    .to.match(/ fallback .*shed: backoff/)
    .and.not.match(/cache\.load|GET/)
  expect(tree('A background reload')).to.match(/\n {4}cache\.refresh .*\n.*↳ link: .*\n.*cache\.load/)

  expect(stdout).to.match(/First view .*\$13\.99 +1\n +Second view .*\$13\.99 +0\n.*\n +After .*\$1\.99 +1\n/)
  expect(tree('That last view')).to.match(
    /cache offers\.call .* miss \(invalidated\) through products\.call\n.*↳ link: cache\.invalidate[^]*cache products\.call[^]*GET/,
  )
}

describe('npm start', function () {
  this.timeout(120_000)
  const file = useFolder()

  async function onRedis() {
    const redis = await startRedis()
    try {
      const run = await demo([], { REDIS_URL: redis.url })
      const client = await createClient({ url: redis.url }).connect()
      return { ...run, keys: await client.keys('*').finally(() => client.destroy()) }
    } finally {
      await redis.stop()
    }
  }

  async function withReceiver(status: number, args: string[]) {
    const receiver = await startReceiver(status)
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url }
    const run = await demo(args, env).finally(receiver.stop)
    return { ...run, receiver }
  }

  async function onBrokenRedis() {
    const server = createServer((socket) => socket.destroy())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const url = `redis://:hunter2@127.0.0.1:${(server.address() as AddressInfo).port}`
    return demo([], { REDIS_URL: url }).finally(() => server.close())
  }

  async function serving() {
    const metricsPort = await freePort()
    const { url, stop } = await serveDemo(['--prometheus', `${metricsPort}`])
    const read = async (address: string, wanted: string) => {
      const body = await (await fetch(address)).text()
      return body.includes(wanted) && body
    }
    try {
      const frame = await eventually(() => read(`${url}?frame=`, '"traceId"'), 'a traced decision')
      const metrics = await read(`http://127.0.0.1:${metricsPort}/metrics`, 'glasscache')
      return { frame, metrics, ...(await stop()) }
    } finally {
      await stop()
    }
  }

  // The tours mostly wait, so all variants run side by side.
  const runs: Record<string, any> = {}
  before(async () => {
    const started = {
      plain: demo([]),
      redis: findBinary('redis-server') && onRedis(),
      exported: withReceiver(200, ['--trace', file('packed', XZ)]),
      refused: withReceiver(400, ['--trace', file('raw', RAW), '--local-max', '1']),
      brokenRedis: onBrokenRedis(),
      serving: serving(),
      badPort: demo(['--serve', '--port', 'http']),
      missing: demo(['--trace', 'absent']),
      unknown: demo(['--trase', 'a']),
    }
    await Promise.all(Object.entries(started).map(async ([name, run]) => (runs[name] = await run)))
  })

  it('goes through five phases and a nested call, shows what the SDK exported, connects to nothing else, and exits', () => {
    expectTour(runs.plain)
  })

  describe('with REDIS_URL', () => {
    needsBinary('redis-server')
    it('keeps its entries in Redis', () => {
      expectTour(runs.redis)
      expect(runs.redis.keys.join()).to.include('ShopClient:bestsellers:')
    })
  })

  it('replays a trace, with progress and a hit ratio', () => {
    expect(runs.exported).to.include({ code: 0, stderr: '' })
    expect(runs.exported.stdout)
      .to.match(/ 50\.0% +500 +hits so far 98\.0%/)
      .and.include('99.0%: 99.0% from memory, and 0.0% from the remote tier')
    expect(runs.refused.stdout).to.include('99.0%: 0.0% from memory, and 99.0% from the remote tier')
  })

  it('also exports to OTEL_EXPORTER_OTLP_ENDPOINT', () => {
    const { receiver } = runs.exported
    expect(receiver.counter('calls', 'ShopClient', 'cache.outcome')).to.deep.equal({ local: 990, miss: 10 })
    expect(receiver.spans().filter(({ name }: any) => name === 'cache.load')).to.have.length(10)
  })

  it('serves the inspector and metrics with --serve, until it is interrupted', () => {
    expect(runs.serving).to.include({ code: 0, stderr: '' })
    const subjects = JSON.parse(runs.serving.frame).caches.map(({ subject }: any) => subject)
    expect(subjects).to.deep.equal(['ShopClient', 'customers'])
    expect(runs.serving.metrics).to.include('glasscache_calls_total{cache_subject="ShopClient"')
  })

  for (const [name, what, message] of [
    ['badPort', 'a wrong port', /^--port must be a port/],
    ['missing', 'a missing trace', /^Cannot read the trace .*absent: there is no such file\.\n$/],
    ['unknown', 'an unknown argument', /--trase[^]*Usage: npm start/],
    ['brokenRedis', 'a Redis that does not work', /^Cannot use Redis at 127\.0\.0\.1:\d+: /],
    ['refused', 'a refused export', /^Could not export to http:\/\/127\.0\.0\.1:\d+: /],
  ] as const) {
    it(`explains ${what}, without a stack`, () => {
      expect(runs[name].code).to.equal(1)
      expect(runs[name].stderr)
        .to.match(message)
        .and.not.match(/^ +at |hunter2/m)
    })
  }
})

describe('the trace reader', () => {
  const file = useFolder()
  const damaged = Buffer.from(XZ).fill(0x55, 40, 44)
  for (const [what, content, why] of [
    ['an empty file', '', 'it is empty'],
    ['text', '101\n102\n', 'it holds text'],
    ['text beyond ASCII', 'größer', 'it holds text'],
    ['a broken last integer', RAW.subarray(0, 7), '7 bytes are not a multiple of 4'],
    ['gzip', gzipSync(RAW), 'compressed with gzip'],
    ['xz that is cut off', XZ.subarray(0, 50), 'damaged, cut off'],
    ['xz without its footer', XZ.subarray(0, -4), 'damaged, cut off'],
    ['damaged xz', damaged, 'damaged, cut off'],
    ['joined xz files', Buffer.concat([XZ, XZ]), 'several xz streams'],
  ] as const) {
    it(`refuses ${what}`, async () => {
      const error = await rejection(readTrace(file('bad', content)))
      expect(error).to.be.instanceOf(TraceError)
      expect(error.message).to.include(why).and.include('big-endian 32-bit integers')
    })
  }

  it('refuses a folder', async () => {
    expect((await rejection(readTrace(tmpdir()))).message).to.include('it is a folder')
  })

  it('reads raw and xz files, whatever their names', async () => {
    expect([...(await readTrace(file('raw.xz', RAW)))]).to.deep.equal(KEYS)
    expect([...(await readTrace(file('packed.trace', XZ)))]).to.deep.equal(KEYS)
  })
})
