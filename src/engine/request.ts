import { keepKey, sameKey, type Key } from '../keys/key.js'
import { isToken } from '../keys/tokenize.js'
import type { Address } from '../remote/names.js'
import { compactString } from '../values/compact.js'
import { deepCopy } from '../values/copy.js'
import { isSignal } from '../values/kinds.js'
import type { Start } from './changes.js'
import type { Method, Plan } from './method.js'

/**
 * Arguments as they are now, safe from what their owner does to them later.
 * @param request Told if they hold something that cannot be copied.
 */
export function snapshot(method: Method, args: unknown[], request?: Request): unknown[] {
  const { classes, settings, traits } = method
  // Rounds and events keep arguments for as long as their entry.
  const isHeld = settings.bgUpdate || traits.showsOwnKeys
  if (args.every(isToken)) return isHeld ? compactInPlace(args) : args
  const onShared = request && ((): void => void (request.sharesArguments = true))
  try {
    // Beside a `key` function, an argument may be a live thing such as a connection.
    return deepCopy(args, { classes, behaviour: !settings.key, keepConstants: true, isHeld, onShared })
  } catch {
    onShared?.()
    return args
  }
}

/** No value changes, and the array stays the one that the caller's load is compared with. */
function compactInPlace(args: unknown[]): unknown[] {
  for (let i = 0; i < args.length; i++)
    if (typeof args[i] === 'string') args[i] = compactString(args[i] as string)
  return args
}

/** What one caller asked for, held for a load that may run long after the call. */
export class Request {
  readonly key: Key
  readonly args: unknown[]
  readonly scope: Key
  /** Whether `args` hold something of the caller's that could not be copied. */
  sharesArguments = false
  private remoteAddress: Address | undefined = undefined

  /** Must be made in the caller's context. */
  constructor(
    readonly method: Method,
    key: Key,
    args: unknown[],
    public plan: Plan,
    /** In a group: when the outermost of the real calls that this call is part of began. */
    public outermost?: Start,
  ) {
    method.shapes.noteCall(key, args)
    this.key = keepKey(key)
    this.args = snapshot(method, args, this)
    this.scope = method.settings.bgUpdate ? keepKey(scopeOf(method)) : scopeOf(method)
  }

  address(): Address {
    return (this.remoteAddress ??= this.method.address(this.key))
  }

  /** Whether its arguments hold data that its key does not, such as a row that is keyed by its id. */
  get hasUnkeyedData(): boolean {
    return (
      this.method.settings.key !== undefined && !this.args.every((each) => isToken(each) || isSignal(each))
    )
  }

  isInScope(): boolean {
    return sameKey(this.scope, scopeOf(this.method))
  }

  /** Whether `args` still stand for this request's key. */
  matches(args: unknown[]): boolean {
    if (this.method.hasPlainKeys && args.every(isToken)) return true
    return sameKey(this.key, this.method.keyOrUnique(args))
  }

  /** Whether arguments that the cache or the real call has in common with the caller now stand for another key. */
  differs(args: unknown[]): boolean {
    return this.isInScope() && !this.matches(args)
  }

  /** A copy for one load, which may change it. */
  copyOfArgs(): unknown[] {
    return snapshot(this.method, this.args)
  }
}

/** If `scope` throws, a key that equals no other. */
export function scopeOf(method: Method): Key {
  try {
    return method.scopeKey()
  } catch {
    return Symbol('unknown')
  }
}
