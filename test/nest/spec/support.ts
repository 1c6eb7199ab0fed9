import 'reflect-metadata'
import { Injectable, type INestApplicationContext, type ModuleMetadata } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { expect } from 'chai'
import { cacheable, cached, cacheOf, invalidates } from 'glasscache'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'

@Injectable()
@cacheable({ subject: 'users' })
export class Users {
  readonly names = new Map([[7, 'Ada']])
  loads = 0

  @cached({ tags: (_name, [id]) => [`user:${id}`] })
  async nameOf(id: number) {
    this.loads++
    return this.names.get(id)
  }

  @invalidates((id: number) => [`user:${id}`])
  async rename(id: number, name: string) {
    this.names.set(id, name)
  }
}

/** It has no `@cacheable`, and names no tag. */
@Injectable()
export class Pages {
  constructor(readonly users: Users) {}

  @cached()
  async greeting(id: number) {
    return `Hello, ${await this.users.nameOf(id)}`
  }
}

export const QUIET = { logger: false, abortOnError: false } as const

/** The cache's warnings in this test. One that the test does not take out fails it. */
const warnings: string[] = []
process.removeAllListeners('warning').on('warning', ({ name, message }) => {
  if (name === 'GlasscacheWarning') warnings.push(message)
})

export async function takeWarnings() {
  await new Promise(setImmediate)
  return warnings.splice(0)
}

const opened = new Set<Pick<INestApplicationContext, 'close'>>()

export function closedLater<App extends Pick<INestApplicationContext, 'close'>>(app: App) {
  opened.add(app)
  return app
}

export async function close(app: Pick<INestApplicationContext, 'close'>) {
  opened.delete(app)
  await app.close()
}

afterEach(async () => {
  for (const app of opened) await close(app)
  expect(await takeWarnings()).to.deep.equal([])
})

export const moduleOf = (metadata: ModuleMetadata) => ({ module: class TestModule {}, ...metadata })

export async function start(metadata: ModuleMetadata) {
  const root = moduleOf({ imports: [GlasscacheModule.forRoot()], ...metadata })
  return closedLater(await NestFactory.createApplicationContext(root, QUIET))
}

export function isIn(app: Pick<INestApplicationContext, 'get'>, instance: object) {
  const { channel } = cacheOf(instance)
  return app.get(GlasscacheGroup).channels().includes(channel)
}

export async function failure(work: () => unknown) {
  try {
    await work()
  } catch (error) {
    return (error as Error).message
  }
  return expect.fail('it did not fail')
}
