import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { expect } from 'chai'

function compile(project: string) {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
  const { stdout, status } = spawnSync(process.execPath, [tsc, '-p', project], { encoding: 'utf8' })
  expect(stdout).to.equal('')
  expect(status).to.equal(0)
}

describe('types', function () {
  this.timeout(120_000)

  it('infers from what is cached, and refuses the marked mistakes, for every entry point', () =>
    compile(import.meta.dirname))

  it('does so for the decorators under experimentalDecorators too', () =>
    compile(`${import.meta.dirname}/legacy`))
})
