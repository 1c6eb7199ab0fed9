// The cache of one instance of a decorated class. It is made on first use, when the constructor has set the
// fields that its options may read.
import { types } from 'node:util'
import type { Invoke } from '../engine/method.js'
import { objectOf } from '../options/rules.js'
import { cacheRules, type GivenSettings, type MethodOverrides } from '../options/settings.js'
import { sharedByCopies } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'
import { EngineChannel } from './channel.js'
import { checkClassOptions } from './class-options.js'
import { checkWrites } from './class-writes.js'
import { isMethod, methodNames, type Callable } from './facade.js'
import { membersOf, notCached } from './members.js'
import { altersFields, targetOf } from './proxies.js'
import { settingsOf } from './settings.js'
import { checkDefaultSubject, checkGivenSubject, defaultSubject, heirOf } from './subjects.js'
import { writeMethod, type WriteTags } from './write.js'

/** What a decorator says of one method. */
export type Mark = { name: string; original: Callable; wrapper?: Callable } & (
  { is: 'cached'; overrides: MethodOverrides } | { is: 'write'; tags: WriteTags }
)

export interface InstanceCache {
  /** What `cacheOf` gives. */
  readonly members: Record<string, unknown>
  /** What the real methods run on: the instance or a Proxy around it, whichever was called last. */
  receiver: object
  /** The way to call a marked method. */
  callOf(mark: Mark): Invoke
}

interface Registry {
  /** By class prototype, or for standard decorators by instance. Later ones override earlier ones. */
  marks: WeakMap<object, Mark[]>
  /** By class. */
  options: WeakMap<object, unknown>
  /** By instance, and by each Proxy around it. */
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
  if (!object) return []
  // Another decorator may have put a Proxy in a class's place.
  const owner = typeof object === 'function' ? targetOf(object) : object
  return [...lineage(Object.getPrototypeOf(object) as object | null), owner]
}

export function marksOf(instance: object): Mark[] {
  return lineage(instance).flatMap((owner) => registry.marks.get(owner) ?? [])
}

/** The decorated instance inside a Proxy. Anything else stands for itself. */
export function unwrapped(object: object): object {
  const target = targetOf(object)
  return target === object || marksOf(target).length > 0 ? target : object
}

/** Its class, and the nearest that has `@cacheable`. */
function classesOf(instance: object): { type: object; base: object | undefined } {
  const type = typeof instance === 'function' ? instance : instance.constructor
  return { type, base: lineage(type).findLast((each) => registry.options.has(each)) }
}

/** The nearest `@cacheable` gives them all, but for a `scope` that it leaves out: that keeps callers apart. */
function optionsOf(instance: object, receiver: object): unknown {
  const [nearest, ...farther] = lineage(classesOf(instance).type)
    .filter((each) => registry.options.has(each))
    .reverse()
  const of = (type: object | undefined): { scope?: unknown } => {
    const given = type && registry.options.get(type)
    return (typeof given === 'function' ? given(receiver) : given) ?? {}
  }
  const own = of(nearest)
  if (typeof own !== 'object' || 'scope' in own) return own
  for (const type of farther) {
    try {
      const options = of(type)
      if ('scope' in options) return { ...own, scope: options.scope }
    } catch {
      // It reads what this subclass does not have.
    }
  }
  return own
}

/** @param isReceiver Whether a method was called with this `this`. If not, `#private` fields may need the target. */
export function instanceCache(given: object, isReceiver = false): InstanceCache {
  let cache = registry.caches.get(given)
  if (cache) return cache
  const instance = unwrapped(given)
  // A Proxy that shows other fields may give other answers, and so counts as an instance of its own.
  const owner = instance !== given && altersFields(given, instance) ? given : instance
  cache = registry.caches.get(owner) ?? open(instance, isReceiver ? given : owner, owner)
  registry.caches.set(owner, cache).set(given, cache)
  return cache
}

/** By class: whether its first cache was that of a stand-in, or `null` once it has been warned of. */
const firstKinds = new WeakMap<object, boolean | null>()

/** A stand-in is a Proxy that forwards to something other than its target, so its instance cannot be told. */
function checkStandIns(instance: object): void {
  const type = Object(instance.constructor) as object
  const [isStandIn, first] = [types.isProxy(instance), firstKinds.get(type)]
  if (first === undefined) firstKinds.set(type, isStandIn)
  if (first !== !isStandIn) return
  firstKinds.set(type, null)
  warn(
    `A Proxy that forwards to a ${defaultSubject(instance)}, but has another target, got a cache of its own, so ` +
      "each misses the other's writes. Make the instance its target, or bind the methods to the instance.",
  )
}

function open(instance: object, receiver: object, owner: object): InstanceCache {
  checkStandIns(instance)
  const given = classOptions(optionsOf(instance, receiver), 'options')
  const group = given.group ?? placement.groupFor?.(instance)
  const settings = settingsOf({ subject: defaultSubject(instance) }, group ? { ...given, group } : given)
  const { type, base } = classesOf(instance)
  if (given.subject === undefined) checkDefaultSubject(owner, settings)
  else {
    checkGivenSubject(
      typeof instance === 'function' ? base! : (base as { prototype: object }).prototype,
      settings,
    )
    settings.heir = heirOf(type, base!, settings)
  }
  checkClassOptions(instance, settings, given, marksOf(instance))
  checkWrites(instance, settings, marksOf(instance))
  const isKnown = (name: string): boolean => engine.methods.has(name) || isMethod(instance, name)
  const channel = new EngineChannel(settings, isKnown)
  const engine = EngineChannel.engineOf(channel)

  const members = Object.create(null) as Record<string, unknown>
  for (const name of methodNames(instance))
    members[name] = membersOf(engine, channel, notCached(engine, name))
  members.channel = channel

  function makeCall(mark: Mark): Invoke {
    const { name, original } = mark
    const invoke: Invoke = (args) => Reflect.apply(original, cache.receiver, args)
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
  const cache = { members, receiver, callOf }
  for (const mark of marksOf(instance).reverse()) callOf(mark)
  if (!given.group) placement.groups.set(instance, group)
  return cache
}
