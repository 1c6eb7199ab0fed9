// The hooks on the `pg` module. They lie on its prototypes, and so reach pools and clients that were made earlier.
//
// pg calls back from whatever context made the connection or freed it. That would give one load's statement to
// another, so each callback is bound to the load that gave it, or to none.

import { boundToLoad, outsideAnyLoad } from '../../engine/groups/group.js'
import { ownClients } from '../stream/connection.js'
import { queueOf, type PgClient, type PgQuery } from './clients.js'

/** What is used of the `pg` module. */
export interface HookedModule {
  Client: { prototype: object }
  Pool: { prototype: object }
}

export interface QueryHook {
  /**
   * Is called before pg takes a statement. What it returns is called afterwards.
   * @param send Runs a statement on that client first, past the hooks. The client must have no other.
   */
  beforeQuery(client: PgClient, args: unknown[], send: (config: object) => unknown): (() => void) | undefined
}

type Member = (this: PgClient, ...args: unknown[]) => unknown

const installed = new WeakMap<object, { hooks: Set<QueryHook>; undo: (() => void)[] }>()

/** Gives the way to take it off again. */
export function hookInto(pg: HookedModule, hook: QueryHook): () => void {
  const { prototype } = pg.Client
  if (!installed.has(prototype)) installed.set(prototype, install(pg))
  const { hooks, undo } = installed.get(prototype)!
  hooks.add(hook)
  return () => {
    if (!hooks.delete(hook) || hooks.size > 0) return
    installed.delete(prototype)
    for (const each of undo) each()
  }
}

function install({ Client, Pool }: HookedModule): { hooks: Set<QueryHook>; undo: (() => void)[] } {
  const hooks = new Set<QueryHook>()
  // That of pg-pool, which some use directly.
  let pools = Pool.prototype
  while (!Object.hasOwn(pools, 'newClient')) pools = Object.getPrototypeOf(pools) as object
  const undo = [
    wrap(Client.prototype, 'query', (query, client, args) => {
      if (ownClients.has(client)) return query.apply(client, args)
      let held: PgQuery[] | undefined
      const send = (config: object): void => {
        query.call(client, config)
        // A new client is not ready yet, and pg warns of a statement that finds another in the queue.
        ;(held ??= []).push(...(queueOf(client)?.splice(0) ?? []))
      }
      let afterwards: (() => void)[] | undefined
      for (const hook of hooks) {
        const after = hook.beforeQuery(client, args, send)
        if (after) (afterwards ??= []).push(after)
      }
      const result = query.apply(client, args)
      if (held) queueOf(client)?.unshift(...held)
      if (afterwards) for (const after of afterwards) after()
      return result
    }),
    wrap(Client.prototype, 'connect', (connect, client, args) => {
      const bound = withBoundCallback(args)
      return outsideAnyLoad(() => connect.apply(client, bound))
    }),
    wrap(pools, 'connect', (connect, pool, args) => connect.apply(pool, withBoundCallback(args))),
    // What a pool's listeners run on a new connection is no part of the load that happened to need it.
    wrap(pools, 'newClient', (open, pool, args) => outsideAnyLoad(() => open.apply(pool, args))),
  ]
  return { hooks, undo }
}

function withBoundCallback(args: unknown[]): unknown[] {
  return typeof args[0] === 'function' ? [boundToLoad(args[0] as Member), ...args.slice(1)] : args
}

function wrap(
  prototype: object,
  name: string,
  around: (original: Member, self: PgClient, args: unknown[]) => unknown,
): () => void {
  const own = Object.getOwnPropertyDescriptor(prototype, name)
  let isOn = true
  function wrapper(this: PgClient, ...args: unknown[]): unknown {
    // An inherited one may be replaced later, as by instrumentation.
    const original = (own?.value ?? Reflect.get(Object.getPrototypeOf(prototype) as object, name)) as Member
    return isOn ? around(original, this, args) : original.apply(this, args)
  }
  Object.defineProperty(prototype, name, { value: wrapper, writable: true, configurable: true })
  return () => {
    isOn = false
    // Another's wrapper around it must stay, so then it only hands on.
    if (Reflect.get(prototype, name) !== wrapper) return
    if (own) Object.defineProperty(prototype, name, own)
    else Reflect.deleteProperty(prototype, name)
  }
}
