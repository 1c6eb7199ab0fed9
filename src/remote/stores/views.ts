// The user's Keyv and its adapter are never changed. Where one has to act otherwise, the cache calls it through
// a view: an object that inherits from it and replaces some members.
import { claimError } from './store-errors.js'

interface Emitter {
  emit(event: string, ...args: unknown[]): unknown
}

export function viewOf<Original extends object>(original: Original, members: object): Original {
  return Object.create(original, Object.getOwnPropertyDescriptors(members)) as Original
}

/**
 * An `emit` for a view, which makes a failure reject the operation that met it. As an event alone, it would
 * count against every operation under way.
 * @param isHeard Whether the user's own listeners get it too.
 */
export function throwingEmit(original: object, isHeard: boolean): Emitter['emit'] {
  return (event, ...args) => {
    const emitter = original as Emitter
    if (event !== 'error') return emitter.emit(event, ...args)
    const { error, isNew } = claimError(args[0])
    if (isNew && isHeard) emitter.emit(event, error)
    throw error
  }
}
