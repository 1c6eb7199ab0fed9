import { randomUUID } from 'node:crypto'
import { ModulesContainer } from '@nestjs/core'
import { cacheGroup } from '../api/group.js'
import { Application, register } from './application.js'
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
    const definition = {
      module: GlasscacheModule,
      global: true,
      imports: [...imports, ...(inspector?.imports ?? [])],
      controllers: inspector ? [inspectorController(inspector)] : [],
      providers: [
        { provide: Application, inject: [ModulesContainer], useFactory: register },
        {
          provide: OPTIONS,
          inject,
          useFactory: async (...injected: never[]) => groupOptions(await useFactory(...injected)),
        },
        // Whoever injects the group thereby also waits for the application to be registered.
        { provide: GlasscacheGroup, inject: [OPTIONS, Application], useFactory: makeGroup },
        { provide: HOOKS, inject: [Application, GlasscacheGroup, OPTIONS], useFactory: prepareHooks },
        // Nest 10 takes two modules that print alike for one, and would drop the second one's options.
        { provide: randomUUID(), useValue: true },
      ],
      exports: [GlasscacheGroup],
    }
    return definition
  }
}

function makeGroup(options: GlasscacheOptions): GlasscacheGroup {
  const own = { ...options }
  delete own.onClose
  return cacheGroup(own)
}

function prepareHooks(
  application: Application,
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
