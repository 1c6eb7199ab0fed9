// What a subclass, an override or a copy does to a decorated class's scope and writes.
import { expect } from 'chai'
import { cacheable, cached, cacheGroup, invalidates } from 'glasscache'
import { useWarnings } from '../support/warnings.js'

describe('a decorated class', () => {
  const warnings = useWarnings()
  const ROW = () => ['row']

  function baseClass(options: object = {}) {
    const db = { name: 'old' }
    @cacheable(options)
    class Users {
      @cached({ tags: ROW })
      async get() {
        return db.name
      }
      @invalidates(ROW)
      async save(name: string) {
        db.name = name
      }
    }
    return { Users, db }
  }

  async function afterSave(reader: any, writer = reader) {
    await reader.get()
    await writer.save('new')
    return reader.get()
  }

  it("keeps its base class's scope under options of its own, unless they name one", async () => {
    for (const [own, expected] of [
      [{}, 'b'],
      [{ scope: null }, 'a'],
    ] as const) {
      const { Users, db } = baseClass({ scope: () => db.name })
      @cacheable({ subject: 'admins', ...(own as object) })
      class Admins extends Users {}
      const admins = new Admins()
      db.name = 'a'
      await admins.get()
      db.name = 'b'
      expect(await admins.get()).to.equal(expected)
    }
  })

  it('warns of a cached override without the tags, which end that', async () => {
    const answers: unknown[] = []
    for (const options of [{}, { tags: ROW }]) {
      class Admins extends baseClass().Users {
        @cached(options)
        override async get() {
          return super.get()
        }
      }
      answers.push(await afterSave(new Admins()))
    }
    expect(answers).to.eql(['old', 'new'])
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.match(/^Admins\.get: .*Give it `tags` too/)
  })

  it("warns of a write's override that neither calls it nor is decorated", async () => {
    const { Users, db } = baseClass()
    class Calling extends Users {
      override async save(name: string) {
        await super.save(name)
      }
    }
    class Decorated extends Users {
      @invalidates(ROW)
      override async save(name: string) {
        db.name = name
      }
    }
    class Plain extends Users {
      override async save(name: string) {
        db.name = name
      }
    }
    for (const [Type, expected] of [
      [Calling, 'new'],
      [Decorated, 'new'],
      [Plain, 'old'],
      [Plain, 'old'],
    ] as const) {
      db.name = 'old'
      expect(await afterSave(new Type())).to.equal(expected)
    }
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.match(/^Plain\.save: .*Decorate it too/)
  })

  const WRITERS: Record<string, (users: object, options: object, db: { name: string }) => unknown> = {
    'a copy': (users) => Object.create(users),
    'a static method'(_, options, db) {
      @cacheable(options)
      class Writer {
        @invalidates(ROW)
        static async save(name: string) {
          db.name = name
        }
      }
      return Writer
    },
  }
  for (const [name, writerOf] of Object.entries(WRITERS)) {
    it(`warns of a write through ${name}, which a group makes right`, async () => {
      const answers: unknown[] = []
      for (const options of [{}, { group: cacheGroup() }]) {
        const { Users, db } = baseClass(options)
        const users = new Users()
        answers.push(await afterSave(users, writerOf(users, options, db)))
      }
      expect(answers).to.eql(['old', 'new'])
      expect(warnings).to.have.length(1)
      expect(warnings[0]).to.match(/\.save: .*Put the caches in one `group`/)
    })
  }
})
