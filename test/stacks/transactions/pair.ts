// One shop in this process and one in a second, as one group.
import { fork, type ChildProcess } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { expect } from 'chai'
import { eventually } from '../../support/servers.js'
import { takeWarnings } from '../support/warnings.js'
import { openShop, type Settings, type Shop } from './shop.js'

export const showing = (name: string) => ({ page: `<h1>${name}</h1>`, name })

export const until = (check: () => unknown, what: string) => eventually(check, what, 2000)

let child: ChildProcess | undefined

/** One question at a time. */
function ask(member: string, argument?: unknown) {
  const peer = (child ??= fork(join(import.meta.dirname, 'second-process.ts')))
  return new Promise<any>((resolve, reject) => {
    const crashed = () => {
      child = undefined
      reject(new Error('The second process crashed'))
    }
    peer.once('exit', crashed).once('message', ({ result, error }: any) => {
      peer.off('exit', crashed)
      if (error) reject(new Error(`In the second process: ${error}`))
      else resolve(result)
    })
    peer.send({ member, argument })
  })
}

async function openPair(settings: Settings) {
  const [first] = await Promise.all([openShop(settings), ask('open', settings)])
  const second: Pick<Shop, 'read' | 'loads'> = { read: (id) => ask('read', id), loads: () => ask('loads') }

  /** Waits until the second process has heard the first one's invalidations, which come in order. */
  async function heard() {
    if (settings.tierAlone) return
    const key = randomUUID()
    const before = await until(async () => {
      const number = await ask('beacon', key)
      return number === (await ask('beacon', key)) && number
    }, 'the beacon to be cached')
    await first.beacon.delete(key)
    await until(async () => (await ask('beacon', key)) !== before, 'the second process to hear')
  }

  /** Both processes give this name and its page, and then give them again without a load. */
  async function expectCached(id: number, name: string, order = [second, first]) {
    await heard()
    for (const shop of order) {
      const who = shop === first ? 'the first process' : 'the second process'
      expect(await shop.read(id), who).to.deep.equal(showing(name))
      const loads = await shop.loads()
      expect(await shop.read(id), who).to.deep.equal(showing(name))
      expect(await shop.loads(), `the loads of ${who}`).to.deep.equal(loads)
    }
  }

  await heard()
  return { first, second, heard, expectCached }
}

/** Gives the enclosing `describe` a way to open a pair, which is closed after the test. */
export function usePair() {
  let first: Shop | undefined
  afterEach(async () => {
    if (first) await Promise.all([first.close(), ask('close')])
    first = undefined
    expect(await takeWarnings()).to.deep.equal([])
  })
  after(async () => {
    if (child?.kill()) await once(child, 'exit')
    child = undefined
  })
  return async (settings: Omit<Settings, 'name'>) => {
    const pair = await openPair({ ...settings, name: `shop-${randomUUID()}` })
    first = pair.first
    return pair
  }
}
