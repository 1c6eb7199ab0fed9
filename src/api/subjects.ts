// A subject names a cache in its stores. These find the ones that two different services would share.

import type { Heir, Settings } from '../options/settings.js'
import { crypto } from '../runtime/builtins.js'
import { sharedByCopies } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'
import { methodNames } from './facade.js'

/** What minifiers and compilers leave of a class name: `e`, `Xt`, `e2a`, `_class`, `default_1`. */
const MINIFIED = /^([\w$]{1,2}|(?![A-Z](?:[a-z]{2}|[A-Z]{2})$)[\w$]{3}|_?(class|default)_?\d*)$/
const REMEDY = 'Set `subject`, or their entries will be mixed up.'

const targetsByStore = sharedByCopies(
  'defaultSubjects',
  () => new WeakMap<object, Map<string, WeakRef<object>>>(),
)

export function defaultSubject(target: object): string {
  const name: unknown = typeof target === 'function' ? target.name : target.constructor?.name
  return typeof name === 'string' && name !== '' ? name : 'Object'
}

/** Targets that share a subject on one store read each other's entries. */
export function checkDefaultSubject(target: object, { subject, remoteCache }: Settings): void {
  if (remoteCache.length === 0) return
  if (subject === 'Object') {
    return warn(`A target with no class name shares the subject 'Object' with all others. ${REMEDY}`)
  }
  if (MINIFIED.test(subject)) {
    return warn(`The class name '${subject}' looks minified, so other services may have it too. ${REMEDY}`)
  }
  let isShared = false
  for (const { store } of remoteCache) {
    const targets = targetsByStore.get(store) ?? new Map<string, WeakRef<object>>()
    isShared ||= (targets.get(subject)?.deref() ?? target) !== target
    targetsByStore.set(store, targets.set(subject, new WeakRef(target)))
  }
  if (isShared) warn(`Two targets use the subject '${subject}' on one store. ${REMEDY}`)
}

/** The classes that have used a subject on a store, by the names under which they store. */
const classesByStore = sharedByCopies(
  'subjectClasses',
  () => new WeakMap<object, Map<string, Map<string, WeakRef<object>>>>(),
)

function classesUsing(store: object, subject: string): Map<string, WeakRef<object>> {
  const bySubject = classesByStore.get(store) ?? new Map<string, Map<string, WeakRef<object>>>()
  classesByStore.set(store, bySubject)
  if (!bySubject.has(subject)) bySubject.set(subject, new Map())
  return bySubject.get(subject)!
}

/**
 * Two classes that were given the same `subject` read each other's entries, where their methods have the same names.
 * @param type The prototype of their instances, or the class itself for its static methods.
 */
export function checkGivenSubject(type: object, { subject, remoteCache }: Settings): void {
  const name = defaultSubject(type)
  if (remoteCache.length === 0 || name === 'Object') return
  const classes = classesUsing(remoteCache[0].store, subject)
  if (classes.has(name)) return

  const methods = new Set(methodNames(type))
  for (const [other, reference] of classes) {
    const common = methodNames(reference.deref() ?? {}).find((each) => methods.has(each))
    if (common === undefined) continue
    warn(
      `${subject}.${common}: ${other} and ${name} have this subject on one store, so each may get the other's values. Give each its own \`subject\`.`,
    )
    break
  }
  classes.set(name, new WeakRef(type))
}

const heirs = sharedByCopies('heirs', () => new WeakMap<object, Map<string, Heir>>())

/**
 * Subclasses inherit a `subject`, and with it their keys. No process knows which of them the others use, so the keys
 * stay, and each entry names the class that it is for.
 * @param base The class whose `@cacheable` gave the subject.
 */
export function heirOf(type: object, base: object, { subject, remoteCache }: Settings): Heir | undefined {
  if (remoteCache.length === 0) return undefined
  const known = heirs.get(type) ?? new Map<string, Heir>()
  if (known.has(subject)) return known.get(subject)
  const siblings = classesUsing(remoteCache[0].store, `${subject} of ${defaultSubject(base)}`)
  let name = type === base ? '' : defaultSubject(type)
  if (siblings.has(name)) name += `#${crypto().randomUUID()}`
  siblings.set(name, new WeakRef(type))

  const own = defaultSubject(type)
  let hasWarned = false
  function warnOf(other: string): false {
    const classes = `${own} and ${other.split('#')[0] || defaultSubject(base)}`
    const remedy =
      'Give each its own, as with `@cacheable((self) => ({ ...options, subject: self.constructor.name }))` on their base class.'
    if (!hasWarned)
      warn(
        `${subject}: ${classes} inherit this subject, so they push each other's entries out of the store. ${remedy}`,
      )
    hasWarned = true
    return false
  }
  if (siblings.size > 1) warnOf([...siblings.keys()][0])
  // An entry that names no class is from a proxy, or from an earlier release.
  const accepts = (other: string | undefined): boolean =>
    other === undefined ? siblings.size === 1 : other === name || (!siblings.has(other) && warnOf(other))
  heirs.set(type, known.set(subject, { name, accepts }))
  return known.get(subject)
}
