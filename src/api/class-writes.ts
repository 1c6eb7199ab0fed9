// The ways in which a decorated class's write can miss the entries that it was meant for.

import type { Settings } from '../options/settings.js'
import { warn } from '../runtime/errors.js'

interface Marked {
  is: 'cached' | 'write'
  name: string
  original: object
  wrapper?: object
  overrides?: { tags?: unknown }
}

const warned = new WeakMap<object, Set<string>>()

/** @param marks Those of base classes first. */
export function checkWrites(instance: object, settings: Settings, marks: readonly Marked[]): void {
  const type = typeof instance === 'function' ? instance : instance.constructor
  if (!settings.enabled || !type) return
  function warnOnce({ name }: Marked, message: string): void {
    const said = warned.get(type) ?? new Set<string>()
    if (!said.has(name)) warn(`${settings.subject}.${name}: ${message}`)
    warned.set(type, said.add(name))
  }
  const isAlone = !settings.group && !settings.coordinator
  const hasReads = marks.some(({ is }) => is === 'cached')
  for (const mark of marks) {
    const { name, is, overrides } = mark
    const last = marks.findLast((each) => each.name === name)!
    if (is === 'cached') {
      if (overrides?.tags && last.is === 'cached' && !last.overrides?.tags && callsSuper(last.original))
        warnOnce(
          mark,
          'a cached override lacks the tags of the method that it calls, so writes miss it. Give it `tags` too.',
        )
    } else if (mark === last && isOverridden(instance, mark))
      warnOnce(
        mark,
        'an override of this write neither calls it nor has `@invalidates`, so it invalidates nothing. Decorate it too.',
      )
    else if (isAlone && !hasReads && settings.remoteCache.length === 0)
      warnOnce(mark, `its own cache has no cached method, and each instance and class has its own. ${SHARE}`)
    else if (isAlone && isCopy(instance))
      warnOnce(
        mark,
        `an object from \`Object.create\` has its own cache, so this write misses the original's. ${SHARE}`,
      )
  }
}

const SHARE = 'Put the caches in one `group`.'

function callsSuper(method: object): boolean {
  return /super\b/.test(Function.prototype.toString.call(method))
}

function isOverridden(instance: object, { name, wrapper }: Marked): boolean {
  const methods: unknown[] = []
  let owner = typeof instance === 'function' ? instance : (Object.getPrototypeOf(instance) as object | null)
  for (; owner; owner = Object.getPrototypeOf(owner) as object | null) {
    const { value } = Object.getOwnPropertyDescriptor(owner, name) ?? {}
    if (typeof value === 'function') methods.push(value)
  }
  return methods.indexOf(wrapper) > 0 && !callsSuper(methods[0] as object)
}

/** Whether its prototype is an instance itself. */
function isCopy(instance: object): boolean {
  const prototype = Object.getPrototypeOf(instance) as object | null
  return typeof instance !== 'function' && prototype !== null && !Object.hasOwn(prototype, 'constructor')
}
