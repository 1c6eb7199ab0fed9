import { randomUUID } from 'node:crypto'
import { ModuleRef } from '@nestjs/core'
import { cacheGroup } from '../api/group.js'
import { Application, register } from './application.js'
import { containerOf } from './container.js'
import { GlasscacheGroup } from './group.js'
import { inspectorController } from './inspector-controller.js'
import {
  asyncOptions,
  groupOptions,
  type GlasscacheAsyncOptions,
  type GlasscacheOptions,
  type GlasscacheRootOptions,
} from './options.js'

/** The part of Nest's `DynamicModule` that its `imports` ask for. */
interface DynamicModule {
  module: new () => GlasscacheModule
}

/** An `instanceDecorator` may put a Proxy around each provider, and private names do not work through one. */
interface Registered {
  application: Application
}

const OPTIONS = Symbol('glasscache options')
const HOOKS = Symbol('glasscache hooks')

/** A global Nest module that makes one group for each application. Its decorated providers join that group. */
export class GlasscacheModule {
  /** @throws TypeError for a wrong `inspector`. Other wrong options fail the application's start. */
  static forRoot(options: GlasscacheRootOptions = {}): DynamicModule {
    const { inspector, ...rest }: GlasscacheRootOptions = groupOptions(options)
    return GlasscacheModule.forRootAsync({ useFactory: () => rest, inspector })
  }

  /** As `forRoot`, with the group's options from a factory. */
  static forRootAsync(options: GlasscacheAsyncOptions): DynamicModule {
    const { imports = [], inject = [], useFactory, inspector } = asyncOptions(options)
    const rootId = randomUUID()
    const definition = {
      module: GlasscacheModule,
      global: true,
      imports: [...imports, ...(inspector?.imports ?? [])],
      controllers: inspector ? [inspectorController(inspector)] : [],
      // Nest 10 and early 11 run these factories again for each lazy module whose imports lead here.
      providers: [
        {
          provide: Application,
          inject: [ModuleRef],
          useFactory: (moduleRef: never): Registered => ({
            application: register(containerOf(moduleRef), rootId),
          }),
        },
        {
          provide: OPTIONS,
          inject: [Application, ...inject],
          useFactory: ({ application }: Registered, ...injected: never[]) =>
            application.options(async () => groupOptions(await useFactory(...injected))),
        },
        // Whoever injects the group thereby also waits for the application to be registered.
        { provide: GlasscacheGroup, inject: [OPTIONS, Application], useFactory: makeGroup },
        { provide: HOOKS, inject: [Application, GlasscacheGroup, OPTIONS], useFactory: prepareHooks },
        // Nest 10 takes two modules that print alike for one, and would drop the second one's options.
        { provide: rootId, useValue: true },
      ],
      exports: [GlasscacheGroup],
    }
    return definition
  }
}

function makeGroup(options: GlasscacheOptions, { application }: Registered): GlasscacheGroup {
  if (application.group) return application.group
  const own = { ...options }
  delete own.onClose
  return cacheGroup(own)
}

function prepareHooks(
  { application }: Registered,
  group: GlasscacheGroup,
  { onClose }: GlasscacheOptions,
): object {
  application.prepare()
  return {
    // After every `onModuleInit`, which may set what a provider's options read.
    onApplicationBootstrap: () => application.start(),
    // The last hook, as the requests that Nest lets finish before it must still invalidate.
    async onApplicationShutdown() {
      application.state = 'closed'
      await group.close()
      await onClose?.()
    },
  }
}
