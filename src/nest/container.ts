// Reads Nest's record of an application's providers.
import { Scope } from '@nestjs/common'

/** Nest's `InstanceWrapper`: a provider, controller, guard or the like. */
export interface Provider {
  token: unknown
  name: unknown
  /** Its class or its factory. A value has neither. */
  metatype: unknown
  instance: unknown
  /** Its module. The distance from the root module gives the order of their hooks. */
  host: { distance: number }
  scope?: number
  isAlias: boolean
  isFactory: boolean
  isTransient: boolean
  /** Set once it has been made. */
  initTime?: number
  getStaticTransientInstances(): ({ instance: unknown } | undefined)[]
  getCtorMetadata(): (Provider | undefined)[] | undefined
  getPropertiesMetadata(): { wrapper: Provider }[] | undefined
  getEnhancersMetadata(): Provider[] | undefined
}

type Module = Record<'providers' | 'controllers' | 'injectables' | 'middlewares', Map<unknown, Provider>>

/** Nest's `ModulesContainer`. It gains a lazy module when that is loaded. */
export type Container = Map<string, Module>

/** An injected `ModulesContainer` may come in a Proxy, on which no method of a Map works. */
export function containerOf(moduleRef: { container: { getModules(): Container } }): Container {
  return moduleRef.container.getModules()
}

export function providersIn(container: Container): Provider[] {
  return [...container.values()]
    .flatMap((module) => [module.providers, module.controllers, module.injectables, module.middlewares])
    .flatMap((providers) => [...providers.values()])
    .filter((provider) => !provider.isAlias)
}

/** Those that last as long as the application. Nest keeps no list of what it makes on demand. */
export function instancesOf(provider: Provider): object[] {
  // Until it is made there is only a blank object, and in Nest 10 reading that of a failed provider throws.
  if (provider.metatype && provider.initTime === undefined) return []
  const hosts = provider.isTransient ? provider.getStaticTransientInstances() : [provider]
  return hosts.flatMap((host) => (typeof host?.instance === 'object' && host.instance ? [host.instance] : []))
}

/** The prototype of what it makes. For a factory, only a class as its token tells. */
export function prototypeOf({ metatype, isFactory, token }: Provider): object | undefined {
  const type = isFactory ? token : metatype
  return typeof type === 'function' ? (type.prototype as object | undefined) : undefined
}

/** Whether it makes such instances. A factory may give any subclass of its token. */
export function makes(provider: Provider, instance: object): boolean {
  const prototype = prototypeOf(provider)
  if (prototype === Object.getPrototypeOf(instance)) return true
  return provider.isFactory && !!prototype && Object.prototype.isPrototypeOf.call(prototype, instance)
}

function dependenciesOf(provider: Provider): Provider[] {
  return [
    ...(provider.getCtorMetadata() ?? []),
    ...(provider.getPropertiesMetadata() ?? []).map(({ wrapper }) => wrapper),
    ...(provider.getEnhancersMetadata() ?? []),
  ].filter((dependency) => dependency !== undefined)
}

/** By token, as the provider that it was given may have been replaced since. */
export function injects(consumer: Provider, { token }: Provider): boolean {
  return dependenciesOf(consumer).some((dependency) => dependency.token === token)
}

/** Runs no getter. */
export function fieldsOf(instance: object): unknown[] {
  return Object.values(Object.getOwnPropertyDescriptors(instance)).map(({ value }) => value as unknown)
}

/** The provider and all that it leads to through dependencies that `follows` accepts, the nearest first. */
function reachedFrom(provider: Provider, follows: (dependency: Provider) => boolean): Provider[] {
  const reached = new Set([provider])
  for (const each of reached) for (const next of dependenciesOf(each).filter(follows)) reached.add(next)
  return [...reached]
}

/**
 * The request-scoped provider that has Nest make this one for each request: itself, or a dependency.
 * Nest's own `isDependencyTreeStatic` would remember an answer that it gave before all dependencies were known.
 */
export function requestScopeOf(provider: Provider): Provider | undefined {
  return reachedFrom(provider, () => true).find(({ scope }) => scope === Scope.REQUEST)
}

/** The provider, and the transient ones that are made anew whenever it is. */
export function madeWith(provider: Provider): Provider[] {
  return reachedFrom(provider, ({ isTransient }) => isTransient)
}
