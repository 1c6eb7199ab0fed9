// An AbortSignal may be an argument, or the `signal` property of one.
import { hasHiddenState } from '../values/hidden-state.js'
import { isSignal } from '../values/kinds.js'

function signalOf(argument: unknown): AbortSignal | undefined {
  if (typeof argument !== 'object' || argument === null) return undefined
  try {
    const signal = 'signal' in argument ? argument.signal : argument
    return isSignal(signal) ? signal : undefined
  } catch {
    // An argument's own getter or proxy trap is no reason to fail the call.
    return undefined
  }
}

export function signalsIn(args: readonly unknown[]): AbortSignal[] | undefined {
  let signals: AbortSignal[] | undefined
  for (let i = 0; i < args.length; i++) {
    const signal = signalOf(args[i])
    if (signal) (signals ??= []).push(signal)
  }
  return signals
}

/** The arguments with `signal` in place of the caller's. The caller's objects are not changed. */
export function withSignal(args: readonly unknown[], signal: AbortSignal): unknown[] {
  return args.map((argument) => {
    if (!signalOf(argument)) return argument
    if (isSignal(argument)) return signal
    const holder = argument as object
    if (hasHiddenState(holder)) return overlay(holder, signal)
    return Object.create(Object.getPrototypeOf(holder) as object | null, {
      ...Object.getOwnPropertyDescriptors(holder),
      signal: { value: signal, enumerable: true, writable: true, configurable: true },
    }) as object
  })
}

/** For a holder that cannot be copied. Its members keep it as their receiver, for their private state. */
function overlay(holder: object, signal: AbortSignal): object {
  return new Proxy(holder, {
    get(target, name) {
      const member: unknown = name === 'signal' ? signal : Reflect.get(target, name)
      return typeof member === 'function' && name !== 'constructor' ? member.bind(target) : member
    },
  })
}

const watchers = new WeakMap<AbortSignal, Set<(reason: unknown) => void>>()

/**
 * Calls `onAbort` when the signal fires, and returns the way to stop watching. All watchers of a signal
 * share one listener: a request's signal may serve more calls than Node allows listeners without a warning.
 */
export function watchSignal(signal: AbortSignal, onAbort: (reason: unknown) => void): () => void {
  let watching = watchers.get(signal)
  if (!watching) watchers.set(signal, (watching = new Set()))
  if (watching.size === 0) signal.addEventListener('abort', notify)
  watching.add(onAbort)
  return () => {
    watching.delete(onAbort)
    if (watching.size === 0) signal.removeEventListener('abort', notify)
  }
}

function notify(this: AbortSignal): void {
  for (const onAbort of watchers.get(this) ?? []) onAbort(this.reason)
}
