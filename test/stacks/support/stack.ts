import { portrait } from './portrait.js'

export interface Read<T> {
  /** Makes one call of the service. */
  call: (service: T) => PromiseLike<unknown>
  /** What a caller does with the result. Without this, the whole result is compared. */
  use?: (result: any) => unknown
  /** Part of the right answer's portrait, so that equal answers are not equally empty. */
  shows: string
  /** Calls that look alike, but have answers of their own. */
  others?: Read<T>['call'][]
  /** The warning when the set-up's `classes` are left out. They are its remedy. */
  withoutClasses?: RegExp
  /** The warning for a result that no option can store, and the title of the read that applies its remedy. */
  unfit?: { warning: RegExp; remedy: string }
}

export interface Stack<T extends object = any> {
  open: (onClose: (close: () => unknown) => void) => T | Promise<T>
  /** Typed where they are written, in `setups`. */
  options: any
  reads: Record<string, Read<NoInfer<T>>>
}

export const defineStack = <T extends object>(stack: Stack<T>) => stack

export const loadStack = async (name: string): Promise<Stack> =>
  (await import(`../stacks/${name}.js`)).default

const targets = new Map<Stack, unknown>()
const closers: (() => unknown)[] = []

/** The uncached service. A process opens each one once. */
export async function targetOf<T extends object>(stack: Stack<T>): Promise<T> {
  if (!targets.has(stack)) targets.set(stack, await stack.open((close) => closers.push(close)))
  return targets.get(stack) as T
}

export async function closeTargets() {
  for (const close of closers.splice(0)) await close()
}

export async function answerOf({ use }: Read<any>, result: unknown) {
  return portrait(use ? await use(result) : result)
}
