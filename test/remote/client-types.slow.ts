import { expect } from 'chai'
import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { join } from 'node:path'

describe('the types', () => {
  it('take each Redis client as a tier and for the coordinator', function () {
    this.timeout(120_000)
    const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
    const project = join(import.meta.dirname, 'client-types')
    const { stdout, status } = spawnSync(process.execPath, [tsc, '-p', project], { encoding: 'utf8' })
    expect([stdout, status]).to.eql(['', 0])
  })
})
