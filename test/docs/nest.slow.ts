// Follows the Nest set-up of docs/integrations.md from an empty folder: its installs, files, commands and requests.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { basename, join } from 'node:path'
import { expect } from 'chai'
import { Redis } from 'ioredis'
import { cleanEnv, locked, project, readJson, run, tarball, write } from '../package/tarball.js'
import { eventually, freePort, needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { readPage, ROOT } from './pages.js'

const { blocks } = readPage('docs/integrations.md')
const files = blocks.filter(({ label }) => label.startsWith('test/nest/'))
const lines = blocks.filter(({ language }) => language === 'sh').flatMap(({ code }) => code.split('\n'))
const wordsAfter = (start: string) =>
  lines
    .filter((line) => line.startsWith(`${start} `))
    .flatMap((line) => line.slice(start.length + 1).split(' '))

/** The page names no versions. The lock files give those that the other tests use. */
function specOf(name: string) {
  if (name === 'glasscache') return tarball().file
  const { packages } = readJson(ROOT, 'test/nest/package-lock.json')
  const ofNest =
    packages[`nest-12/node_modules/${name}`] ?? (name === 'rxjs' && packages['node_modules/rxjs'])
  return ofNest ? `${name}@${ofNest.version}` : locked(name)
}

describe("the manual's Nest service", function () {
  this.timeout(600_000)
  needsBinary('redis-server')
  let redis: RedisServer | undefined
  before(async () => (redis = await startRedis()))
  after(() => redis?.stop())

  it('builds, answers as the page shows, stores in Redis, and ends on a signal', async () => {
    const names = wordsAfter('npm install').filter((word) => !word.startsWith('-'))
    const cwd = project(names.map(specOf))
    for (const { label, code } of files) write(join(cwd, basename(label)), code)
    run(cwd, join(cwd, 'node_modules/.bin/tsc'), wordsAfter('npx tsc'))

    const port = await freePort()
    const env = { ...cleanEnv, PORT: String(port), REDIS_URL: redis!.url }
    const service = spawn(process.execPath, wordsAfter('node'), {
      cwd,
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    const ended = once(service, 'close')
    let stderr = ''
    service.stderr.on('data', (text) => (stderr += text))
    const client = new Redis(redis!.url)
    try {
      const origin = `http://127.0.0.1:${port}`
      await eventually(() => fetch(origin).catch(() => false), 'the service', 5000)
      const requests = lines.flatMap((line) => [
        ...line.matchAll(/^curl (?:-X (\w+) )?\S+:3000(\S+)(?: +# (.*))?$/g),
      ])
      expect(requests).to.have.length(3)
      for (const [line, method = 'GET', path, answer = ''] of requests) {
        const response = await fetch(origin + path, { method })
        expect([response.status, await response.text()], line).to.deep.equal([200, answer])
      }
      // A store that is still connecting is skipped, so it may take several keys.
      let id = 0
      await eventually(async () => {
        await fetch(`${origin}/users/${id++}`)
        return (await client.keys('profiles:page:*')).length > 0
      }, 'an entry in Redis')
    } finally {
      client.disconnect()
      service.kill()
      await ended
    }
    expect(stderr).to.equal('')
  })
})
