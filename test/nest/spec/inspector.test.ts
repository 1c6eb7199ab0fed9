import { Inject, Injectable, type ExecutionContext, type ModuleMetadata } from '@nestjs/common'
import { APP_GUARD, NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { expect } from 'chai'
import { GlasscacheModule } from 'glasscache/nest'
import { closedLater, moduleOf, Pages, QUIET, Users } from './support.js'

@Injectable()
class Admins {
  constructor(@Inject('PASSWORD') readonly password: string) {}

  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().headers.authorization === this.password
  }
}

const passwords = moduleOf({ providers: [{ provide: 'PASSWORD', useValue: 'open' }], exports: ['PASSWORD'] })

for (const Adapter of [ExpressAdapter, FastifyAdapter]) {
  describe(`the inspector, with ${Adapter.name}`, () => {
    async function serve({ imports, providers = [] }: ModuleMetadata) {
      const root = moduleOf({ imports, providers: [Users, Pages, ...providers] })
      const options = { ...QUIET, forceCloseConnections: true }
      const app = closedLater(await NestFactory.create(root, new Adapter(), options))
      await app.setGlobalPrefix('api').listen(0, '127.0.0.1')
      const url = await app.getUrl()
      return async (path: string, authorization = 'open') => {
        const response = await fetch(url + path, { headers: { authorization } })
        return { status: response.status, headers: response.headers, body: await response.text() }
      }
    }

    it('serves the page and the group under the global prefix, to those whom the guard admits', async () => {
      const inspector = { path: 'admin/cache', guards: [Admins], imports: [passwords] }
      const get = await serve({ imports: [GlasscacheModule.forRoot({ inspector })] })
      const page = await get('/api/admin/cache')
      expect(page.body).to.match(/^<!doctype html>/i)
      expect(page.headers.get('content-security-policy')).to.include('script-src')
      const { caches } = JSON.parse((await get('/api/admin/cache?frame=')).body)
      expect(caches.map(({ subject }: any) => subject)).to.have.members(['users', 'Pages'])

      for (const path of ['/api/admin/cache', '/api/admin/cache?frame='])
        expect((await get(path, 'wrong')).status).to.equal(403)
      expect((await get('/admin/cache')).status).to.equal(404)
    })

    it('is behind a global guard, and behind a guard that is an instance', async () => {
      const mount = (guards: Admins[]) =>
        GlasscacheModule.forRootAsync({ useFactory: () => ({}), inspector: { path: 'cache', guards } })
      const providers = [{ provide: APP_GUARD, useClass: Admins }]
      for (const get of [
        await serve({ imports: [mount([]), passwords], providers }),
        await serve({ imports: [mount([new Admins('open')])] }),
      ]) {
        expect((await get('/api/cache')).status).to.equal(200)
        expect((await get('/api/cache', 'wrong')).status).to.equal(403)
      }
    })
  })
}

describe("the inspector's options", () => {
  it('must name its guards and its path', () => {
    const mount = (inspector: object) => () => GlasscacheModule.forRoot({ inspector: inspector as never })
    expect(mount({ path: 'cache' })).to.throw(TypeError, 'options.inspector.guards')
    expect(mount({ path: 'cache', guards: [undefined] })).to.throw(TypeError, 'options.inspector.guards[0]')
    expect(mount({ guards: [] })).to.throw(TypeError, 'options.inspector.path')
  })
})
