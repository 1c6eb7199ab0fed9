import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect } from 'chai'
import DataLoader from 'dataloader'
import { cacheBatch, cacheFunction, cacheGroup, type CacheGroup } from 'glasscache'
import { cachedUsers } from './setups/dataloader.js'
import { takeWarnings } from './support/warnings.js'

describe('DataLoader, in a group,', () => {
  let group: CacheGroup
  let names: Map<number, string>
  let batches: number[][]
  let answered: Promise<void> | undefined
  beforeEach(() => {
    group = cacheGroup()
    names = new Map([[1, 'Ada']]).set(2, 'Alan')
    batches = []
    answered = undefined
  })
  afterEach(() => group.close())

  async function select(ids: readonly number[]) {
    batches.push([...ids])
    const rows = ids.map((id) => names.get(id)!)
    await answered
    return rows
  }
  const pagesOf = (user: (id: number) => Promise<string | undefined>) =>
    cacheFunction(async (id: number, _layout?: string) => `<${await user(id)}>`, { group })
  const tags = (_user: unknown, [id]: [number]) => [`user:${id}`]
  function rename(id: number, name: string) {
    names.set(id, name)
    return group.invalidate({ tags: [`user:${id}`] })
  }

  it('hides a dependency between two caches, from the second caller of a batch and of a key', async () => {
    const user = cacheFunction(async (id: number) => names.get(id), { group, tags })
    const loader = new DataLoader((ids: readonly number[]) => Promise.all(ids.map((id) => user(id))))
    const page = pagesOf((id) => loader.load(id))
    await Promise.all([page(1), page(2)])
    await page(1, 'print')
    await Promise.all([rename(1, 'Grace'), rename(2, 'Edsger')])
    expect([page.peek(1), page.peek(2)?.value, page.peek(1, 'print')?.value]).to.eql([
      undefined,
      '<Alan>',
      '<Ada>',
    ])
  })

  const REMEDIES = {
    'below the cache': () => cachedUsers(group, select),
    'replaced by cacheBatch': () =>
      cacheBatch(async (ids: number[]) => new Map((await select(ids)).map((name, i) => [ids[i], name])), {
        group,
        tags,
      }),
  }
  for (const [remedy, open] of Object.entries(REMEDIES)) {
    describe(remedy, () => {
      it('still makes one batch, and each caller depends on its own key', async () => {
        const page = pagesOf(open())
        expect([await Promise.all([page(1), page(2)]), batches]).to.eql([['<Ada>', '<Alan>'], [[1, 2]]])
        await rename(2, 'Edsger')
        expect([await page(1), await page(2), batches]).to.eql(['<Ada>', '<Edsger>', [[1, 2], [2]]])
        expect(await takeWarnings()).to.eql([])
      })

      it('gives a dependency to a later caller of a key', async () => {
        const page = pagesOf(open())
        await page(1)
        await page(1, 'print')
        await rename(1, 'Grace')
        expect([await page(1, 'print'), await page(1), batches.length]).to.eql(['<Grace>', '<Grace>', 2])
      })

      it('keeps nothing that a write overtook while the batch ran', async () => {
        let answer!: () => void
        answered = new Promise((resolve) => (answer = resolve))
        const page = pagesOf(open())
        const early = Promise.all([page(1), page(2)])
        while (batches.length === 0) await nextTurn()
        await rename(2, 'Edsger')
        answer()
        await early
        expect(await page(2)).to.equal('<Edsger>')
      })
    })
  }
})
