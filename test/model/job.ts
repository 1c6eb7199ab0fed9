// One process of a long run: plays the seeds that million.ts sends it, all of one model.
import { model as caches } from './check.js'
import { model as groups } from './groups/check.js'
import { model as mishaps } from './mishaps/check.js'

const model = [caches, groups, mishaps].find(({ name }) => name === process.argv[2])!
const fail = (failure: string) => process.send!({ failure })

// Weak references keep each schedule's caches alive until a full collection. Only groups need real ones.
if (model !== groups)
  Object.assign(globalThis, {
    WeakRef: class {
      constructor(private readonly target: object) {}
      deref() {
        return this.target
      }
    },
    FinalizationRegistry: class {
      register() {}
      unregister() {}
    },
  })

process.on('message', async ({ seed, count, path }: any) => {
  const before = process.cpuUsage()
  if (path) await model.check(seed, { path }).catch(({ message }) => fail(message))
  else await model.survey(seed, count, fail)
  const { user, system } = process.cpuUsage(before)
  process.send!({ cpu: (user + system) / 1000 })
})
process.on('disconnect', () => process.exit())
