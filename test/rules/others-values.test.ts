// Nobody gets another's value.
import { expect } from 'chai'
import { cacheable, cacheBatch, cached, cacheFunction, cacheGroup, cacheOf, cacheProxy } from 'glasscache'
import { AsyncLocalStorage } from 'node:async_hooks'
import { splitEnvelope, TextStore, withPayload } from '../support/text-store.js'
import { useWarnings } from '../support/warnings.js'

describe('classes that inherit a subject', () => {
  const warnings = useWarnings()

  /** Each call stands for one process's copy of the code. */
  function repositories(texts: Map<string, string>, subjectOf = (_: object) => 'repo') {
    const remoteCache = new TextStore(texts)
    let loads = 0
    @cacheable((self: object) => ({ subject: subjectOf(self), remoteCache }))
    class Repository {
      @cached()
      async find(id: number) {
        loads++
        return `${this.constructor.name} ${id}`
      }
    }
    class Users extends Repository {}
    class Orders extends Repository {}
    const find = async (Class: typeof Repository) => {
      const instance = new Class()
      const row = await instance.find(1)
      await cacheOf(instance).channel.flush()
      return row
    }
    return { Repository, Users, Orders, find, loads: () => loads }
  }

  it('get their own rows, and one warning', async () => {
    const { Users, Orders, find } = repositories(new Map())
    expect([await find(Users), await find(Orders), await find(Users), await find(Orders)]).to.eql([
      'Users 1',
      'Orders 1',
      'Users 1',
      'Orders 1',
    ])
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.match(/^repo: Orders and Users .* Give each its own/)
  })

  it('get their own rows in different processes, and so does the base class', async () => {
    const texts = new Map()
    for (const name of ['Users', 'Orders', 'Repository', 'Users'] as const) {
      const process = repositories(texts)
      expect(await process.find(process[name])).to.equal(`${name} 1`)
    }
    expect(warnings).to.have.length(3)
  })

  it('share their entries with no warning once each has its own subject', async () => {
    const { Users, Orders, find, loads } = repositories(new Map(), (self) => self.constructor.name)
    for (const Class of [Users, Orders, Users, Orders]) await find(Class)
    expect([loads(), warnings]).to.eql([2, []])
  })

  it('read the entries that name no class only while they are alone', async () => {
    const texts = new Map()
    const earlier = repositories(texts)
    await earlier.find(earlier.Users)
    const key = [...texts.keys()].find((each) => !each.includes('@'))
    texts.set(key, withPayload(texts.get(key), splitEnvelope(texts.get(key)).payload, { a: undefined }))
    const { Users, Orders, find, loads } = repositories(texts)
    expect([await find(Users), loads(), warnings]).to.eql(['Users 1', 0, []])
    expect(await find(Orders)).to.equal('Orders 1')
  })
})

describe('two classes that are given one subject', () => {
  const warnings = useWarnings()
  class Users {
    async find() {}
  }
  class Orders {
    async find() {}
  }

  it('get a warning, which subjects of their own end', () => {
    const remoteCache = new TextStore()
    for (const Class of [Users, Users, Orders]) cacheProxy(new Class(), { subject: Class.name, remoteCache })
    expect(warnings).to.eql([])
    for (const Class of [Users, Orders, Orders]) cacheProxy(new Class(), { subject: 'repo', remoteCache })
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.match(/^repo\.find: Users and Orders .* its own `subject`/)
  })
})

describe('a load that reads a scoped cache', () => {
  const warnings = useWarnings()
  const tenants = new AsyncLocalStorage<string>()
  const scope = () => tenants.getStore()

  function open() {
    const group = cacheGroup()
    return { group, row: cacheFunction(async () => scope(), { group, scope, subject: 'row' }) }
  }
  const asBoth = async (call: (tenant: string) => unknown) => [
    await tenants.run('a', call, 'a'),
    await tenants.run('b', call, 'b'),
  ]

  for (const [name, options] of Object.entries({ 'no scope': {}, 'another scope': { scope: () => 'en' } })) {
    it(`warns once if it has ${name}, also on a hit`, async () => {
      const { group, row } = open()
      await asBoth(() => row())
      const page = cacheFunction((_: number) => row(), { group, subject: 'page', ...options })
      await asBoth(async () => [await page(1), await page(2)])
      expect(warnings).to.have.length(1)
      expect(warnings[0]).to.match(/^page\.call: it reads row\.call, .* Give both caches a `scope`/)
    })
  }

  it('warns if it is a batch', async () => {
    const { group, row } = open()
    const pages = cacheBatch(async () => ({ 1: await row() }), { group, subject: 'pages' })
    await asBoth(() => pages(1))
    expect(warnings.join()).to.include('pages.load: it reads row.call')
  })

  it('gives each scope its own value, and no warning, if its key covers the scope or it sets the scope itself', async () => {
    const { group, row } = open()
    const scoped = cacheFunction(() => row(), { group, scope: () => ({ tenant: scope(), locale: 'en' }) })
    const byArgument = cacheFunction((_: { tenant: string }) => row(), { group })
    const entering = cacheFunction((host: string) => tenants.run(host[0], () => row()), { group })
    expect(await asBoth(() => scoped())).to.eql(['a', 'b'])
    expect(await asBoth((tenant) => byArgument({ tenant }))).to.eql(['a', 'b'])
    expect([await entering('a.example'), await entering('b.example')]).to.eql(['a', 'b'])
    expect(warnings).to.eql([])
  })
})

describe('a scope that is a list', () => {
  const warnings = useWarnings()

  it('warns of a reader whose scope has only a part of it', async () => {
    const group = cacheGroup({ scope: () => 'acme' })
    const inbox = cacheFunction(async () => 'mail', { group, subject: 'inbox', scope: () => ['acme', 'ann'] })
    await cacheFunction(() => inbox(), {
      group,
      subject: 'right',
      scope: () => ({ user: 'ann', tenant: 'acme' }),
    })()
    await cacheFunction(() => inbox(), { group, subject: 'wrong' })()
    expect(warnings.map((text) => text.split(':')[0])).to.eql(['wrong.call'])
  })
})
