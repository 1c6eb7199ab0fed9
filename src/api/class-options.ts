import { warnOfIdleOptions } from '../options/idle.js'
import type { GivenSettings, MethodOverrides, Settings } from '../options/settings.js'
import { linkOf } from './settings.js'

const checked = new WeakSet<object>()

/** Once for each class, as there may be an instance for each request. */
export function checkClassOptions(
  instance: object,
  settings: Settings,
  given: GivenSettings,
  marks: readonly { name: string; overrides?: MethodOverrides }[],
): void {
  const type = typeof instance === 'function' ? instance : instance.constructor
  if (!settings.enabled || !type || checked.has(type)) return
  checked.add(type)
  const methods = new Map(
    marks.flatMap(({ name, overrides }) => (overrides ? [[name, overrides] as const] : [])),
  )
  warnOfIdleOptions({ settings, given, inherited: linkOf(settings)?.defaults, methods })
}
