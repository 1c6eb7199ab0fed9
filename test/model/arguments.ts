// The forms in which a caller passes an id. All but the first can be changed after the call.

/** It has a method, so it has no key of its own and the cache cannot copy it. */
class Query {
  constructor(public id: number) {}

  describe() {
    return `row ${this.id}`
  }
}

const byId = (query) => query.id

export const ARGUMENTS = {
  id: { make: (id: number) => id, key: undefined },
  object: { make: (id: number) => ({ id }), key: undefined },
  keyedObject: { make: (id: number) => ({ id }), key: byId },
  instance: { make: (id: number) => new Query(id), key: byId },
}

export function idIn(argument): number {
  return typeof argument === 'number' ? argument : argument.id
}

export function isInstance(argument) {
  return argument instanceof Query
}
