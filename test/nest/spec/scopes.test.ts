import { Inject, Injectable, Module, Scope, type Provider } from '@nestjs/common'
import { LazyModuleLoader, REQUEST } from '@nestjs/core'
import { expect } from 'chai'
import { failure, start, Users } from './support.js'

@Injectable({ scope: Scope.REQUEST })
class Visit {
  constructor(readonly users: Users) {}
}

@Injectable()
class Session {
  constructor(@Inject(REQUEST) readonly request: unknown) {}
}

@Injectable()
class Personal extends Users {
  constructor(readonly session: Session) {
    super()
  }
}

describe('a provider that Nest makes for each request', () => {
  const perRequest = { provide: Users, useClass: Users, scope: Scope.REQUEST }
  const cases: [string, Provider[], RegExp][] = [
    ['by its own scope', [perRequest], /Users anew for each request, as Users is/],
    ['through a dependency', [Personal, Session], /Personal anew for each request, as REQUEST is/],
    [
      'by a factory',
      [{ provide: Users, useFactory: () => new Users(), scope: Scope.REQUEST }],
      /Users anew for each request/,
    ],
  ]
  for (const [how, providers, message] of cases) {
    it(`${how} fails the start, with the remedy`, async () => {
      expect(await failure(() => start({ providers })))
        .to.match(message)
        .and.include('a singleton provider')
    })
  }

  // Nest 11 looks at the dependencies of a request-scoped provider only when a request needs it.
  it('as a transient part of another fails the start, or else its first call', async () => {
    const message = await failure(async () => {
      const app = await start({ providers: [{ ...perRequest, scope: Scope.TRANSIENT }, Visit] })
      await (await app.resolve(Visit)).users.nameOf(7)
    })
    expect(message).to.include('Users anew for each request, as Visit is')
  })

  it('in a lazy module fails at its first call', async () => {
    @Module({ providers: [perRequest] })
    class Lazy {}
    const app = await start({})
    const loaded = await app.get(LazyModuleLoader).load(() => Lazy, { logger: false })
    const users = await loaded.resolve(Users)
    expect(await failure(() => users.nameOf(7))).to.include('Users anew for each request')
  })

  it('shares the cache of a singleton that it injects', async () => {
    const app = await start({ providers: [Users, Visit] })
    const visits = [await app.resolve(Visit), await app.resolve(Visit)]
    expect(visits[0]).not.to.equal(visits[1])
    for (const { users } of visits) expect(await users.nameOf(7)).to.equal('Ada')
    expect(app.get(Users).loads).to.equal(1)
  })
})
