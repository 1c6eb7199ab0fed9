import { expect } from 'chai'
import { execFileSync, fork, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fill, useStores } from './support.js'

const CHILD = join(import.meta.dirname, 'child.ts')
const NODE_OPTIONS = ['--import', import.meta.resolve('tsx')]

describe('sharedMemoryStore across processes', function () {
  this.timeout(60_000)
  const place = useStores()
  const children: ChildProcess[] = []
  afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')))

  function start(role: string, name = '') {
    const stdio: any = ['ignore', 'pipe', 'inherit', 'ipc']
    children.push(fork(CHILD, [role, place.path, name], { execArgv: NODE_OPTIONS, stdio }))
    return children.at(-1)!
  }
  const runSync = (...args: string[]) =>
    execFileSync(process.execPath, [...NODE_OPTIONS, ...args], { encoding: 'utf8', timeout: 50_000 })
  const kill = (child: ChildProcess) => (child.kill('SIGKILL'), once(child, 'exit'))

  it('holds the bound under four writers that create the store at once, and keep attaching', async () => {
    const writers = [...'abcd'].map((name) => start('write', name))
    await Promise.all(writers.map((writer) => once(writer, 'message')))
    const reports = Promise.all(writers.map((writer) => once(writer, 'message')))
    const exits = Promise.all(writers.map((writer) => once(writer, 'exit')))
    for (const writer of writers) writer.send('go')

    const store = place.open()
    const keys = [...'abcd'].flatMap((name) => Array.from({ length: 400 }, (_, i) => `${name}-${i}`))
    let most = 0
    while (writers.some((writer) => writer.exitCode === null && writer.signalCode === null)) {
      most = Math.max(most, (await store.hasMany(keys)).filter(Boolean).length)
      await new Promise((resolve) => setTimeout(resolve, 5))
    }
    expect((await exits).map(([code]) => code)).to.deep.equal([0, 0, 0, 0])
    expect(most).to.equal(50)
    expect((await reports).reduce((sum, [evictions]) => sum + evictions, 0)).to.equal(4 * 400 - 50)
    for await (const [key, value] of store.iterator()) expect(value).to.equal(key.repeat(50))
    expect(await place.stored()).to.equal(50)
  })

  it("sees another process's writes without a turn of the event loop, and counts its reads", async () => {
    const store = place.open()
    await fill(store, ['read last', 'read', 'unread', 'deleted', 'changed'])
    const before = store.hasMany(['deleted'])
    runSync(CHILD, 'change', place.path)
    const after = store.getMany(['deleted', 'changed'])
    expect([await before, await after]).to.deep.equal([[true], [undefined, 'new']])
    expect([...store.evict().keys()]).to.deep.equal(['unread', 'read', 'read last', 'changed'])
  })

  it('reads while a writer holds the lock, and loses only that write when it is killed', async () => {
    const store = place.open()
    await fill(store, 'ab')
    const child = start('stall')
    await once(child.stdout!, 'data')
    expect(await store.hasMany([...'abc'])).to.deep.equal([true, true, false])
    await kill(child)
    await fill(store, 'd')
    expect(await store.getMany([...'abcd'])).to.deep.equal(['A', 'B', undefined, 'D'])
    expect(await place.stored()).to.equal(3)
  })

  it('opens whole after its only process is killed amid writes', async () => {
    const child = start('churn')
    await once(child.stdout!, 'data')
    await kill(child)
    const store = place.open()
    const [a, b] = await store.getMany(['a', 'b'])
    expect(a === b && a === `${parseInt(a)} `.repeat(20_000)).to.equal(true)
    await fill(store, 'c')
    expect(await place.stored()).to.equal(3)
  })

  it('can be required without lmdb, and then says what to install', () => {
    for (const name of ['shared-memory', 'options', 'runtime']) {
      cpSync(join(import.meta.dirname, '../../src', name), join(place.folder, name), { recursive: true })
    }
    writeFileSync(join(place.folder, 'package.json'), '{ "type": "module" }')
    const program = `
      const { sharedMemoryStore } = require('./shared-memory/index.ts')
      try { sharedMemoryStore({ path: __dirname + '/store', max: 1 }) } catch (error) { console.log(error.message) }`
    writeFileSync(join(place.folder, 'main.cjs'), program)
    expect(runSync(join(place.folder, 'main.cjs'))).to.include(
      'needs the package lmdb: run "npm install lmdb"',
    )
  })
})
