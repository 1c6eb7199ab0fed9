import { instanceCache, marksOf, placement, unwrapped } from '../api/instance-cache.js'
import { isProxyOf } from '../api/proxies.js'
import { defaultSubject } from '../api/subjects.js'
import { sharedByCopies } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'
import {
  fieldsOf,
  injects,
  instancesOf,
  madeWith,
  makes,
  prototypeOf,
  providersIn,
  requestScopeOf,
  type Container,
  type Provider,
} from './container.js'
import { GlasscacheGroup } from './group.js'
import type { GlasscacheOptions } from './options.js'

const isDecorated = (object: object | undefined): boolean => !!object && marksOf(object).length > 0

/** Nest lists and injects the Proxies that an `instanceDecorator` has made. */
function isAmong(instance: object, others: unknown[]): boolean {
  return others.some((other) => other === instance || isProxyOf(instance, other))
}

/** One Nest application: which instances are its own, and whether they are all in its group. */
export class Application {
  /** It is open from `prepare` on, and closed also if one of its checks has failed. */
  state: 'starting' | 'open' | 'closed' = 'starting'
  // Private names, so that a tool which prints or walks the providers does not get the whole container.
  readonly #container: Container
  #group: GlasscacheGroup | undefined
  #options: Promise<GlasscacheOptions> | undefined
  #hasStarted = false

  /** @param rootId Stands for its call of `forRoot`. */
  constructor(
    container: Container,
    readonly rootId: string,
  ) {
    this.#container = container
  }

  /** Unset until Nest has made it. It is looked up, so that a test can override its provider. */
  get group(): GlasscacheGroup | undefined {
    return (this.#group ??= instancesOf(this.#providerOf(GlasscacheGroup))[0] as GlasscacheGroup | undefined)
  }

  /** Runs the user's factory once: a second run could open connections that nobody closes. */
  options(make: () => Promise<GlasscacheOptions>): Promise<GlasscacheOptions> {
    return (this.#options ??= make())
  }

  /** Nest does not close an application that has failed to start. One whose lazy module fails goes on. */
  fail(): void {
    if (!this.#hasStarted) this.state = 'closed'
  }

  isIn(container: Container): boolean {
    return container === this.#container
  }

  has(instance: object): boolean {
    return isAmong(instance, this.#providers().flatMap(instancesOf))
  }

  /**
   * Whether an instance that is in no list may be its own: one under construction, one made on demand, or one that
   * was injected before a lazy module had its provider made again.
   */
  mayHaveMade(instance: object): boolean {
    const providers = this.#providers()
    const makers = providers.filter((provider) => makes(provider, instance))
    if (makers.some((maker) => maker.initTime === undefined || maker.isTransient || requestScopeOf(maker)))
      return true
    const consumers = providers.filter((provider) => makers.some((maker) => injects(provider, maker)))
    return isAmong(instance, consumers.flatMap(instancesOf).flatMap(fieldsOf))
  }

  /** @throws If the instance is made for one request. Those of a lazy module have not been checked at the start. */
  groupFor(instance: object): GlasscacheGroup | undefined {
    if (!this.has(instance)) this.#refusePerRequest((provider) => makes(provider, instance))
    return this.group
  }

  /** Once the group exists. It is all that runs in a testing module that is never initialised. */
  prepare(): void {
    // From Nest 11 on, a global module is the most distant, and is shut down last. Nest 10 ends with the nearest.
    const { host } = this.#providerOf(Application)
    if (host.distance !== Number.MAX_VALUE) host.distance = -1
    this.#orFail(() => this.#refuseOutsiders())
    if (this.state === 'starting') this.state = 'open'
  }

  /** Opens the caches, so that wrong options fail now, and the group's tags reach the stores of each. */
  start(): void {
    this.#orFail(() => {
      this.#refusePerRequest((provider) => isDecorated(prototypeOf(provider)))
      // Among a transient provider's instances are blank ones, whose options cannot be read.
      const singletons = this.#providers().filter(({ isTransient }) => !isTransient)
      for (const instance of singletons.flatMap(instancesOf).filter(isDecorated)) instanceCache(instance)
      this.#refuseOutsiders()
    })
    this.#hasStarted = true
  }

  #providers(): Provider[] {
    return providersIn(this.#container)
  }

  #providerOf(token: unknown): Provider {
    return this.#providers().find((provider) => provider.token === token)!
  }

  #orFail(check: () => void): void {
    try {
      check()
    } catch (error) {
      this.fail()
      throw error
    }
  }

  /** Sharing a cache instead would answer one request with what another's user or tenant led to. */
  #refusePerRequest(isCached: (provider: Provider) => boolean): void {
    for (const consumer of this.#providers()) {
      const cached = madeWith(consumer).find(isCached)
      const cause = cached && requestScopeOf(consumer)
      if (!cause) continue
      throw new Error(
        `glasscache: Nest makes ${String(cached.name)} anew for each request, as ${String(cause.name)} is ` +
          'request-scoped, so each request would get an empty cache. Move its @cached and @invalidates methods to ' +
          'a singleton provider, and give them what they need of the request as arguments, or through `scope`.',
      )
    }
  }

  /** Finds a cache that was opened outside the group, though its options named no other. */
  #refuseOutsiders(): void {
    const { group } = this
    const outsider = this.#providers()
      .flatMap(instancesOf)
      .map((instance) => (isDecorated(instance) ? unwrapped(instance) : instance))
      .find((instance) => placement.groups.has(instance) && placement.groups.get(instance) !== group)
    if (!outsider) return
    const name = defaultSubject(outsider)
    throw new Error(
      placement.groups.get(outsider)
        ? `glasscache: ${name} is in the group of another Nest application. ` +
            'Let each application make its own instance, with useClass or useFactory.'
        : `glasscache: ${name} used its cache before GlasscacheModule had made the group. ` +
            'Inject GlasscacheGroup into the constructor or factory that uses it, so that Nest waits for the group, ' +
            "or use it from onModuleInit on. If the group's own options need it, give it another `group` in @cacheable.",
    )
  }
}

// Finds the application that an instance belongs to, when its cache opens. Asking then, instead of marking the
// instances at the start, also covers constructors, lazy modules and testing modules that are never initialised.

/** Held weakly, as tests often leave an application unclosed. */
const references = sharedByCopies('nestApplications', () => new Set<WeakRef<Application>>())
const warnedOf = new WeakSet<object>()

function applications(): Application[] {
  for (const reference of references) if (!reference.deref()) references.delete(reference)
  return [...references].map((reference) => reference.deref()!)
}

export function register(container: Container, rootId: string): Application {
  const first = applications().find((other) => other.isIn(container))
  if (first?.rootId === rootId) return first
  if (first) {
    first.fail()
    throw new Error(
      'glasscache: this application calls GlasscacheModule.forRoot or forRootAsync twice. ' +
        'Call it once: the module is global.',
    )
  }
  const application = new Application(container, rootId)
  references.add(new WeakRef(application))
  placement.groupFor = groupFor
  return application
}

function groupFor(instance: object): GlasscacheGroup | undefined {
  // One that has no group yet checks its instances once it has.
  const all = applications().filter(({ group }) => group)
  const unclosed = all.filter(({ state }) => state !== 'closed')
  const owner = [...unclosed, ...all].find((each) => each.has(instance)) ?? makerOf(instance, unclosed)
  if (!owner && all.some(({ state }) => state === 'open')) warnOfStray(instance)
  return owner?.groupFor(instance)
}

function makerOf(instance: object, candidates: Application[]): Application | undefined {
  const possible = candidates.filter((application) => application.mayHaveMade(instance))
  if (possible.length <= 1) return possible[0]
  const fields = fieldsOf(instance)
  const injected = possible.find(({ group }) => fields.includes(group))
  if (injected) return injected
  throw new Error(
    `glasscache: ${defaultSubject(instance)} could belong to any of ${possible.length} Nest applications in this ` +
      'process. Inject GlasscacheGroup into a field of it, or close the other applications.',
  )
}

function warnOfStray(instance: object): void {
  const isStatic = typeof instance === 'function'
  const type = isStatic ? instance : (Object.getPrototypeOf(instance) ?? instance)
  if (warnedOf.has(type as object)) return
  warnedOf.add(type as object)
  const what = isStatic ? 'The static methods of' : 'An instance of'
  warn(
    `${what} ${defaultSubject(instance)} got a cache outside the group of GlasscacheModule, which only the ` +
      "application's providers and controllers join. Make it a singleton provider, or give `group` in @cacheable.",
  )
}
