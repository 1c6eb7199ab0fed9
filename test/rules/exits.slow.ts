import { expect } from 'chai'
import { runNode } from '../telemetry/child.js'

describe('a process', function () {
  this.timeout(60_000)

  function run(body: string) {
    const script = `
      import { cacheFunction } from 'glasscache'
      import { SteeredStore } from './test/support/steered-store.js'
      const remoteCache = new SteeredStore()
      const options = { subject: 'rows', remoteCache }
      ${body}`
    return runNode(['--import=tsx', '--input-type=module', '--eval', script])
  }

  describe('with an invalidation that is not confirmed', () => {
    const deleting = (fate: string) =>
      `remoteCache.fate = () => '${fate}'; const deleted = cacheFunction(async () => 1, options).delete()`

    for (const [how, fate] of Object.entries({ fails: 'fail', hangs: 'hang' })) {
      it(`warns if it runs out of work while the store ${how}`, async () => {
        const { code, stderr } = await run(deleting(fate))
        expect(code).to.equal(0)
        expect(stderr).to.include('GlasscacheWarning: rows: the process is ending')
      })
    }

    const ends = {
      'calls exit': 'process.exit()',
      'is killed': 'process.kill(process.pid)',
      crashes: 'throw 1',
    }
    for (const [how, end] of Object.entries(ends)) {
      it(`cannot warn if it ${how}`, async () => {
        const ended = await run(`${deleting('fail')}; console.log(await deleted); ${end}`)
        expect([ended.stdout, ended.stderr.includes('GlasscacheWarning')]).to.eql(['false\n', false])
      })
    }
  })

  it('ends well though all its background work fails, and nobody listens', async () => {
    const ended = await run(`
      remoteCache.fate = () => 'fail'
      const kinds = [
        { refreshAfter: 0 },
        { audit: 1 },
        { ttl: 1, fallbackFirst: true },
        { ttl: 1, fallback: true, softTimeout: 1 },
        { bgUpdate: true, bgUpdateDelay: 1, bgUpdatePeriodDelay: 1 },
      ]
      const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
      for (const kind of kinds) {
        let [loads, hasFailed] = [0, false]
        const load = async () => {
          if (++loads === 1) return 'value'
          await sleep(20)
          hasFailed = true
          throw new Error('down')
        }
        const read = cacheFunction(load, { ...options, ...kind })
        await read()
        await sleep(5)
        console.log(await read())
        while (!hasFailed) await sleep(5)
      }`)
    expect(ended).to.include({ code: 0, stdout: 'value\n'.repeat(5), stderr: '' })
  })
})
