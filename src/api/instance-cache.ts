// The cache of one instance of a decorated class. It is made on first use, when the constructor has set the
// fields that its options may read.
import type { Invoke } from '../engine/method.js'
import { objectOf } from '../options/rules.js'
import { cacheRules, type GivenSettings, type MethodOverrides } from '../options/settings.js'
import { sharedByCopies } from '../runtime/copies.js'
import { EngineChannel } from './channel.js'
import { checkClassOptions } from './class-options.js'
import { isMethod, methodNames, type Callable } from './facade.js'
import { membersOf, notCached } from './members.js'
import { settingsOf } from './settings.js'
import { checkDefaultSubject, checkGivenSubject, defaultSubject, heirOf } from './subjects.js'
import { writeMethod, type WriteTags } from './write.js'

/** What a decorator says of one method. */
export type Mark = { name: string; original: Callable } & (
  { is: 'cached'; overrides: MethodOverrides } | { is: 'write'; tags: WriteTags }
)

export interface InstanceCache {
  /** What `cacheOf` gives. */
  readonly members: Record<string, unknown>
  /** The way to call a marked method. */
  callOf(mark: Mark): Invoke
}

interface Registry {
  /** By class prototype, or for standard decorators by instance. Later ones override earlier ones. */
  marks: WeakMap<object, Mark[]>
  /** By class. */
  options: WeakMap<object, unknown>
  caches: WeakMap<object, InstanceCache>
}

export const registry = sharedByCopies<Registry>('decorators', () => ({
  marks: new WeakMap(),
  options: new WeakMap(),
  caches: new WeakMap(),
}))

/** How a framework gives a group to the instances whose options name none. */
interface Placement {
  /** It may throw, to refuse the instance a cache. */
  groupFor?: (instance: object) => GivenSettings['group']
  /** What each such instance got, from when its cache is open. */
  groups: WeakMap<object, GivenSettings['group']>
}

export const placement = sharedByCopies<Placement>('placement', () => ({ groups: new WeakMap() }))

export const classOptions = objectOf(cacheRules)

/** The object and its prototypes, the most distant first. */
function lineage(object: object | null): object[] {
  return object ? [...lineage(Object.getPrototypeOf(object) as object | null), object] : []
}

export function marksOf(instance: object): Mark[] {
  return lineage(instance).flatMap((owner) => registry.marks.get(owner) ?? [])
}

/** Its class, and the nearest that has `@cacheable`. */
function classesOf(instance: object): { type: object; base: object | undefined } {
  const type = typeof instance === 'function' ? instance : instance.constructor
  return { type, base: lineage(type).findLast((each) => registry.options.has(each)) }
}

function optionsOf(instance: object): unknown {
  const { base } = classesOf(instance)
  const given = base && registry.options.get(base)
  return (typeof given === 'function' ? given(instance) : given) ?? {}
}

export function instanceCache(instance: object): InstanceCache {
  let cache = registry.caches.get(instance)
  if (!cache) registry.caches.set(instance, (cache = open(instance)))
  return cache
}

function open(instance: object): InstanceCache {
  const given = classOptions(optionsOf(instance), 'options')
  const group = given.group ?? placement.groupFor?.(instance)
  const settings = settingsOf({ subject: defaultSubject(instance) }, group ? { ...given, group } : given)
  const { type, base } = classesOf(instance)
  if (given.subject === undefined) checkDefaultSubject(instance, settings)
  else {
    checkGivenSubject(
      typeof instance === 'function' ? base! : (base as { prototype: object }).prototype,
      settings,
    )
    settings.heir = heirOf(type, base!, settings)
  }
  checkClassOptions(instance, settings, given, marksOf(instance))
  const isKnown = (name: string): boolean => engine.methods.has(name) || isMethod(instance, name)
  const channel = new EngineChannel(settings, isKnown)
  const engine = EngineChannel.engineOf(channel)

  const members = Object.create(null) as Record<string, unknown>
  for (const name of methodNames(instance))
    members[name] = membersOf(engine, channel, notCached(engine, name))
  members.channel = channel

  function makeCall(mark: Mark): Invoke {
    const { name, original } = mark
    const invoke: Invoke = (args) => Reflect.apply(original, instance, args)
    if (mark.is === 'write') {
      const write = writeMethod(engine, name, mark.tags, invoke)
      return (args) => write(...args)
    }
    // An overridden method is reached through `super`, inside the load of the same key.
    if (engine.methods.has(name)) return invoke
    const method = engine.addMethod(name, mark.overrides, { invoke }, { arity: original.length })
    if (name !== 'channel') members[name] = membersOf(engine, channel, () => method)
    return (args) => engine.calls.call(method, args)
  }

  const calls = new Map<Mark, Invoke>()
  function callOf(mark: Mark): Invoke {
    let call = calls.get(mark)
    if (!call) calls.set(mark, (call = makeCall(mark)))
    return call
  }
  for (const mark of marksOf(instance).reverse()) callOf(mark)
  if (!given.group) placement.groups.set(instance, group)
  return { members, callOf }
}
