// One process of a long run: plays the seeds that million.ts sends it.

// Weak references keep each schedule's caches alive until a full collection. The model never tests collection.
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

// tsx makes each module name its closures anew as they are created, with the `defineProperty` that it finds
// on loading. That takes a sixth of the time, and they have those names already.
const { defineProperty } = Object
Object.defineProperty = (target: any, key, descriptor) =>
  typeof target === 'function' && key === 'name' ? target : defineProperty(target, key, descriptor)
const { check } = await import('./check.js')
Object.defineProperty = defineProperty

process.on('message', ({ seed, count }: any) =>
  check(seed, { count }).then(
    () => process.send!({}),
    (error) => process.send!({ failure: error.message }),
  ),
)
process.on('disconnect', () => process.exit())
process.send!({})
