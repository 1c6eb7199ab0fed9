import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect } from 'chai'

describe('limits', () => {
  it('input far past them is turned away within a heap of 128 MB', function () {
    this.timeout(60_000)
    const script = fileURLToPath(new URL('oversize.ts', import.meta.url))
    const child = spawnSync(process.execPath, ['--import=tsx', '--max-old-space-size=128', script], {
      encoding: 'utf8',
      timeout: 50_000,
      killSignal: 'SIGKILL',
    })
    const lines = child.stdout.trim().split('\n')
    expect(child.status, `after ${lines.at(-1)}: ${child.stderr.slice(0, 500)}`).to.equal(0)

    const usual: Record<string, RegExp> = {
      key: /not cached.* more than (1 MiB|64 levels)/,
      'queued key': /^true,true$/,
      value: /stays out of the remote tiers.* (16 MiB|1000 levels)/,
      stored: /unreadable.* (16 MiB|1 MiB|1048576 objects)/,
    }
    const special: Record<string, RegExp> = {
      // Sharing is kept, so these are small.
      'value: exponential sharing': /^stored$/,
      'stored: exponential sharing': /^read$/,
      'stored: far indexes': /^read$/,
      'stored: a long chain of references': /unreadable.* call stack/,
    }
    expect(lines).to.have.length(40)
    for (const [name, outcome] of lines.map((line) => JSON.parse(line)))
      expect(outcome, name).to.match(special[name] ?? usual[name.split(':')[0]])
  })
})
