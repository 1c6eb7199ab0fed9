import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect } from 'chai'
import { build } from 'esbuild'
import { useDatabase } from './watching.js'

const ROOT = join(import.meta.dirname, '../..')

describe('the command, as a program', function () {
  this.timeout(30_000)
  const db = useDatabase()
  let folder: string

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'glasscache-'))
    const [entryPoints, outfile] = [[join(ROOT, 'src/command/main.ts')], join(folder, 'main.mjs')]
    await build({ entryPoints, outfile, bundle: true, platform: 'node', format: 'esm', external: ['pg'] })
  })
  after(() => folder && rmSync(folder, { recursive: true }))

  const run = (...args: string[]) =>
    spawnSync(process.execPath, ['main.mjs', ...args], { cwd: folder, encoding: 'utf8' })

  it('helps, and refuses wrong arguments without repeating them', () => {
    expect(run('--help')).to.include({ status: 0, stderr: '' })
    expect(run('postgres', '--help').stdout).to.include('--publication')
    const url = db.url.replace('@', ':s3cret@')
    const mistakes: [string[], string][] = [
      [[url], 'unknown command'],
      [['postgres', url], 'say check or setup'],
      [['postgres', 'check'], 'give a URL'],
      [['postgres', 'check', url, '--apply'], '--apply goes with setup'],
      [['postgres', 'check', url, '--s3cret'], 'unknown option'],
    ]
    for (const [args, message] of mistakes) {
      const { status, stderr } = run(...args)
      expect(status).to.equal(2)
      expect(stderr).to.include(`glasscache: ${message}`).and.not.include('s3cret')
    }
  })

  it('asks for pg, and with it exits by what it finds', () => {
    const without = run('postgres', 'check', db.url)
    expect([without.status, without.stderr.includes('npm install pg')]).to.deep.equal([2, true])
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'))
    expect(run('postgres', 'check', db.url).status).to.equal(0)
    expect(run('postgres', 'check', db.url, '--publication', 'other').status).to.equal(1)
    expect(run('postgres', 'check', `${db.url}x`)).to.include({
      status: 2,
      stderr: 'glasscache: The database does not exist. Check its name.\n',
    })
  })
})
