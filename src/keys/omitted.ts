// `toJSON` is written for the wire, and may leave out what a method's answer depends on, such as a zone or a
// currency. This finds that, so that a key can hold it too. Where nothing is left out, the key stays as it is.
import type { Classes } from '../values/classes.js'
import { hasHiddenState } from '../values/hidden-state.js'
import { isObject, kindOf } from '../values/kinds.js'
import { instanceName } from '../values/obstacle.js'
import { stateOutsideJson } from '../values/private-state.js'

type Fields = Record<string, unknown>
type Field = [name: string, value: unknown]

/** A field that fills as the instance is used would change its key. */
const MEMO = /cached?$|^_*(cached|memoi[sz]ed)/i

/** The fields of `instance` that `json`, the result of its `toJSON`, does not stand for. */
export function omittedBy(toJSON: () => unknown, instance: object, json: unknown): Field[] | undefined {
  const settings = settingsOf(instance as Fields)
  const omitted = settings ? Object.entries(settings) : unusedFields(toJSON, instance as Fields, json)
  const given = omitted.filter(([, value]) => value !== undefined)
  return given.length > 0 ? given : undefined
}

/** Private state cannot be added to a key as fields are, since nothing outside its class can read it. */
export function warnOfPrivateState(instance: object, classes: Classes): void {
  const state = settingsOf(instance as Fields) ? undefined : stateOutsideJson(instance)
  if (state === undefined) return
  const name = instanceName(instance)
  classes.warnOnce?.(
    `private state of ${name}`,
    `a key holds ${name}, whose \`toJSON\` does not read its private \`${state}\`, so calls that differ only in that share an entry. ` +
      'Give its class a converter that includes it, as { name, class, encode, decode } in `classes`. ' +
      'If no result depends on it, list the class in `classes`.',
  )
}

function unusedFields(toJSON: () => unknown, instance: Fields, json: unknown): Field[] {
  const names = Object.keys(instance)
  const isHidden = hasHiddenState(instance)
  // What it returns has to come from somewhere.
  if (names.length === 1 && !isHidden && !isObject(json)) return []
  const shown = isObject(json) && kindOf(json).type === 'plain' ? (json as Fields) : undefined
  const doubtful = names.filter((name) => {
    const value = instance[name]
    if (typeof value === 'function' || typeof value === 'symbol' || MEMO.test(name)) return false
    return !(shown && Object.hasOwn(shown, name) && Object.is(shown[name], value))
  })
  const read = doubtful.length === 0 || isHidden ? undefined : fieldsReadBy(toJSON, instance)
  return doubtful.filter((name) => !read?.has(name)).map((name) => [name, instance[name]])
}

/** Nothing, if it lists the fields: `{ secret, ...rest }` reads them all, and then drops one. */
function fieldsReadBy(toJSON: () => unknown, instance: Fields): Set<unknown> | undefined {
  const read = new Set<unknown>()
  let lists = false
  const watched = new Proxy(instance, {
    get(target, name, receiver) {
      read.add(name)
      return Reflect.get(target, name, receiver)
    },
    ownKeys(target) {
      lists = true
      return Reflect.ownKeys(target)
    },
  })
  try {
    toJSON.call(watched)
  } catch {
    return undefined
  }
  return lists ? undefined : read
}

export function primitiveFields(value: object): Fields {
  const isPrimitive = (field: unknown): boolean => /^(string|number|boolean|bigint)$/.test(typeof field)
  return Object.fromEntries(
    Object.entries(value).filter(([name, field]) => isPrimitive(field) && !MEMO.test(name)),
  )
}

/**
 * What the common value libraries leave out, where their fields would mislead: those hold derived values and
 * caches too. A default is left out, so that such a key is the one that `toJSON` alone makes.
 */
function settingsOf(value: Fields): Fields | undefined {
  if (value.isLuxonDateTime === true) return luxonSettings(value)
  if (value.isLuxonDuration === true)
    return { ...luxonLocale(value), accuracy: unless('casual', value.conversionAccuracy) }
  if ('$L' in value && '$y' in value && typeof value.utcOffset === 'function') {
    const zone = (value.$x as Fields | undefined)?.$timezone
    return { locale: unless('en', value.$L), zone, offset: value.$offset, utc: value.$u || undefined }
  }
  if (value._isAMomentObject === true) {
    const [locale, zone] = [(value._locale as Fields)._abbr, (value._z as Fields | undefined)?.name]
    return { locale: unless('en', locale), zone, offset: value._isUTC ? (value._offset ?? 0) : undefined }
  }
  const bsonType = value._bsontype
  if (bsonType === 'ObjectId' || bsonType === 'ObjectID') return {}
  if (bsonType === 'Binary') return { subtype: unless('toHexString' in value ? 4 : 0, value.sub_type) }
  return undefined
}

function luxonSettings(time: Fields): Fields {
  // UTC is the only zone whose text ends in Z, and the system's is the default.
  const zone = time.zone as Fields
  const isInText = zone.type === 'system' || (zone.type === 'fixed' && time.offset === 0)
  return { ...luxonLocale(time), zone: isInText ? undefined : zone.name }
}

function luxonLocale({ loc }: Fields): Fields {
  const { locale, numberingSystem, outputCalendar, weekSettings } = loc as Fields
  return {
    locale: unless('en-US', locale),
    numbering: numberingSystem ?? undefined,
    calendar: outputCalendar ?? undefined,
    week: weekSettings ?? undefined,
  }
}

function unless(usual: unknown, value: unknown): unknown {
  return value === usual ? undefined : value
}
