// Finds the application that an instance belongs to, when its cache opens. Asking then, instead of marking the
// instances at the start, also covers constructors, lazy modules and testing modules that are never initialised.
import { placement } from '../api/instance-cache.js'
import { defaultSubject } from '../api/subjects.js'
import { sharedByCopies } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'
import { Application } from './application.js'
import type { Container } from './container.js'
import type { GlasscacheGroup } from './group.js'

/** Held weakly, as tests often leave an application unclosed. */
const references = sharedByCopies('nestApplications', () => new Set<WeakRef<Application>>())
const warnedOf = new WeakSet<object>()

function applications(): Application[] {
  for (const reference of references) if (!reference.deref()) references.delete(reference)
  return [...references].map((reference) => reference.deref()!)
}

export function register(container: Container): Application {
  const first = applications().find((other) => other.isIn(container))
  if (first) {
    first.state = 'closed'
    throw new Error(
      'glasscache: this application calls GlasscacheModule.forRoot or forRootAsync twice. ' +
        'Call it once: the module is global.',
    )
  }
  const application = new Application(container)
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
  const fields = Object.values(instance)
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
