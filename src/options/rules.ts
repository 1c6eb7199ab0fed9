import { isAsyncFunction } from 'node:util/types'
import { show } from '../runtime/errors.js'

const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }

/** Milliseconds, as a number or a string (`'5000'`), or a string with a unit: `ms`, `s`, `m`, `h`, `d`, `w`. */
export type Time = number | string

/** A non-negative number, given as such or as a string. Anything else gives `undefined`. */
function parseNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' && value.trim() !== '' ? Number(value) : value
  return typeof number === 'number' && number >= 0 ? number : undefined
}

/** The milliseconds that a {@link Time} stands for, or `undefined` if it is none. */
export function parseTime(value: unknown): number | undefined {
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?) ?(ms|[smhdw])$/.exec(value) : null
  return match ? Number(match[1]) * UNITS[match[2] as keyof typeof UNITS] : parseNumber(value)
}

/** Checks the value given for the option `name`, and returns it in the form that the engine uses. */
export type Rule<T> = (value: unknown, name: string) => T

export type Parsed<Rules> = { [Name in keyof Rules]?: Rules[Name] extends Rule<infer T> ? T : never }

export function invalid(name: string, value: unknown, expected: string): TypeError {
  return new TypeError(`glasscache: invalid ${name}: got ${show(value)}, expected ${expected}`)
}

export function rule<T>(expected: string, parse: (value: unknown) => T | undefined): Rule<T> {
  return (value, name) => {
    const parsed = parse(value)
    if (parsed === undefined) throw invalid(name, value, expected)
    return parsed
  }
}

function numeric(expected: string, parse: typeof parseNumber, fits: (n: number) => boolean): Rule<number> {
  return rule(expected, (value) => {
    const number = parse(value)
    return number !== undefined && fits(number) ? number : undefined
  })
}

export const time = rule("a time: milliseconds from 0 up, or a string such as '30s'", parseTime)
export const positiveTime = numeric(
  "a time above 0: milliseconds, or a string such as '30s'",
  parseTime,
  (ms) => ms > 0,
)
export const finiteTime = numeric(
  "a finite time: milliseconds from 0 up, or a string such as '30s'",
  parseTime,
  Number.isFinite,
)
export const amount = rule('a number from 0 up', parseNumber)
export const share = numeric('a number from 0 to 1', parseNumber, (n) => n <= 1)
export const count = numeric(
  'a whole number from 1 up, or Infinity',
  parseNumber,
  (n) => n >= 1 && Math.floor(n) === n,
)
export const flag = rule('true or false', (value) => (typeof value === 'boolean' ? value : undefined))
export const text = rule('a non-empty string', (value) => (typeof value === 'string' && value) || undefined)

export function callback<F>(): Rule<F> {
  return rule('a function', (value) => (typeof value === 'function' ? (value as F) : undefined))
}

/** A function whose result is needed at once. One that returns a promise all the same is made to throw. */
export function syncCallback<F extends (...args: never[]) => unknown>(): Rule<F> {
  return (value, name) => {
    const given = callback<F>()(value, name)
    if (isAsyncFunction(given)) throw invalid(name, given, 'a synchronous function')
    const checked = (...args: never[]): unknown => {
      const result = given(...args)
      if (!(result instanceof Promise)) return result
      result.catch(() => {})
      throw new TypeError(`glasscache: ${name} returned a promise, but must be synchronous`)
    }
    return checked as F
  }
}

export function oneOf<const T extends string>(...choices: T[]): Rule<T> {
  return rule(`one of ${choices.map(show).join(', ')}`, (value) => choices.find((choice) => choice === value))
}

/** An object that has these methods. Shapes, unlike classes, are the same in every install of a package. */
export function shaped<T>(expected: string, ...methods: string[]): Rule<T> {
  return rule(expected, (value) => (hasMethods(value, ...methods) ? (value as T) : undefined))
}

export function hasMethods(value: unknown, ...methods: string[]): boolean {
  return methods.every((name) => typeof (value as Record<string, unknown> | undefined)?.[name] === 'function')
}

export function listOf<T>(item: Rule<T>): Rule<T[]> {
  return (value, name) => {
    if (!Array.isArray(value)) throw invalid(name, value, 'an array')
    return Array.from(value, (element, index) => item(element, `${name}[${index}]`))
  }
}

/** A string is iterable too, but is never meant as a list here. */
export const iterable = rule('an array or other iterable', (value) => {
  if (Array.isArray(value)) return value as unknown[]
  return typeof value === 'object' && value && Symbol.iterator in value
    ? [...(value as Iterable<unknown>)]
    : undefined
})

function fieldsOf(value: unknown, name: string): [string, unknown][] {
  if (Object.prototype.toString.call(value) !== '[object Object]') throw invalid(name, value, 'an object')
  return Object.entries(value as object)
}

/** `undefined` and `null` both leave an option at its default. */
function isGiven([, value]: [string, unknown]): boolean {
  return value !== undefined && value !== null
}

export function recordOf<T>(item: Rule<T>): Rule<Map<string, T>> {
  return (value, name) => {
    const given = fieldsOf(value, name).filter(isGiven)
    return new Map(given.map(([key, field]) => [key, item(field, `${name}.${key}`)]))
  }
}

export function objectOf<Rules extends Record<string, Rule<unknown>>>(rules: Rules): Rule<Parsed<Rules>> {
  return (value, name) => {
    const parsed: Record<string, unknown> = {}
    for (const field of fieldsOf(value, name)) {
      const [key, given] = field
      if (!Object.hasOwn(rules, key)) {
        const known = Object.keys(rules).join(', ')
        throw new TypeError(`glasscache: unknown ${name}.${key} (${show(given)}), expected one of ${known}`)
      }
      if (isGiven(field)) parsed[key] = rules[key](given, `${name}.${key}`)
    }
    return parsed as Parsed<Rules>
  }
}

export const tagList = listOf(text)
