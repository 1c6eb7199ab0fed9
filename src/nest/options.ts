import type { CacheGroupOptions } from '../api/group.js'
import type { InspectorOptions } from '../inspector/index.js'
import { callback, flag, hasMethods, invalid, listOf, objectOf, rule, text } from '../options/rules.js'

/** The options of the application's group. */
export interface GlasscacheOptions extends CacheGroupOptions {
  /** Is awaited once the group has closed: the place to close its coordinator and its stores. */
  onClose?: () => unknown
}

/** Where the inspector is served, and to whom. */
export interface GlasscacheInspectorOptions extends InspectorOptions {
  /** The route, under the application's global prefix. */
  path: string
  /** Classes or instances, as for `@UseGuards`. With `[]`, only the application's global guards protect the page. */
  guards: readonly (Guard | (new (...args: never[]) => Guard))[]
  /** The modules that export what the guards inject. */
  imports?: readonly object[]
}

interface Guard {
  canActivate(context: never): unknown
}

/** The options of `GlasscacheModule.forRoot`. */
export interface GlasscacheRootOptions extends GlasscacheOptions {
  /** Mounts the inspector. */
  inspector?: GlasscacheInspectorOptions
}

/** The options of `GlasscacheModule.forRootAsync`. */
export interface GlasscacheAsyncOptions {
  /** The modules that export what `inject` names. */
  imports?: readonly object[]
  /** The tokens of the factory's arguments. */
  inject?: readonly unknown[]
  /** Is called once for each application. */
  useFactory: (...injected: never[]) => GlasscacheOptions | Promise<GlasscacheOptions>
  /** Mounts the inspector. It is not the factory's to give, as Nest collects routes before it runs one. */
  inspector?: GlasscacheInspectorOptions
}

const anyList = listOf((item) => item)
const guard = rule('a guard, or its class', (value) =>
  typeof value === 'function' || hasMethods(value, 'canActivate') ? value : undefined,
)
const inspectorFields = objectOf({ path: text, guards: listOf(guard), imports: anyList, errorMessages: flag })

function inspectorRule(value: unknown, name: string): GlasscacheInspectorOptions {
  const given = inspectorFields(value, name)
  text(given.path, `${name}.path`)
  if (!given.guards)
    throw invalid(
      `${name}.guards`,
      given.guards,
      'the guards of the page, or [] if a global guard protects it',
    )
  return given as GlasscacheInspectorOptions
}

const asyncFields = objectOf({
  imports: anyList,
  inject: anyList,
  useFactory: callback(),
  inspector: inspectorRule,
})

export function asyncOptions(value: unknown): GlasscacheAsyncOptions {
  const given = asyncFields(value, 'options')
  callback()(given.useFactory, 'options.useFactory')
  return given as GlasscacheAsyncOptions
}

/** `cacheGroup` checks the fields that are its own. */
export function groupOptions(value: unknown): GlasscacheOptions {
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw invalid('options', value, 'an object')
  const options: GlasscacheOptions = value
  if (options.onClose != null) callback()(options.onClose, 'options.onClose')
  return options
}
