// The three entry points that the model drives, behind one set of members.
import { cacheBatch, cacheProxy, createCache } from 'glasscache'
import type { Backend, OwnOptions } from './backend.js'

const tags = (value: any) => value?.tags ?? []

/** The members that a proxy's method and a batch have in common. */
class CachedFunctions {
  constructor(private readonly functionOf: (method: string) => any) {}

  call(method: string, args: unknown[]) {
    return this.functionOf(method)(...args)
  }
  refresh(method: string, args: unknown[]) {
    return this.functionOf(method).refresh(...args)
  }
  delete(method: string, argument) {
    return this.functionOf(method).delete(argument)
  }
  expire(method: string, argument) {
    return this.functionOf(method).expire(argument)
  }
  set(method: string, argument, value, { ttl }: OwnOptions) {
    return this.functionOf(method).set([argument], value, { ttl })
  }
  peek(method: string, argument) {
    return this.functionOf(method).peek(argument)
  }
}

class ProxyFront extends CachedFunctions {
  readonly kind = 'proxy'
  readonly methods = ['tagged', 'plain']
  readonly channel
  readonly write

  constructor(backend: Backend, cache, { key, ...options }) {
    // A declared signal would give each call a second key, that of `(argument, undefined)`, which no step asks for.
    const service = {
      tagged: (argument, ...[signal]) => backend.load(cache, 'tagged', argument, signal),
      plain: (argument, ...[signal]) => backend.load(cache, 'plain', argument, signal),
      write: (step, onWritten) => backend.write(step, onWritten),
    }
    const methods = { tagged: { key, tags }, plain: { key }, write: { invalidates: (step) => step.tags } }
    const proxy = cacheProxy(service, { ...options, methods })
    super((method) => proxy[method])
    this.channel = proxy.channel
    this.write = proxy.write
  }

  nameOf(method: string) {
    return method
  }
}

class BatchFront extends CachedFunctions {
  readonly kind = 'batch'
  readonly methods = ['tagged']
  readonly channel
  readonly many

  constructor(backend: Backend, cache, options) {
    const batch = cacheBatch((keys) => backend.loadMany(cache, keys) as any, { ...options, tags })
    super(() => batch)
    this.channel = batch.channel
    this.many = batch.many
  }

  nameOf() {
    return 'load'
  }
}

class KeyValueFront {
  readonly kind = 'keyValue'
  /** It has no `peek`. */
  readonly methods = []
  readonly channel
  readonly values

  constructor(
    private readonly backend: Backend,
    private readonly cache,
    options,
  ) {
    this.values = createCache({ ...options, tags })
    this.channel = this.values.channel
  }

  nameOf() {
    return 'get'
  }
  call(method: string, [key]: unknown[], own: OwnOptions) {
    return this.values.getOrLoad(key, (it) => this.backend.load(this.cache, method, it, undefined, own), own)
  }
  many(keys: unknown[], own: OwnOptions) {
    return this.values.getOrLoadMany(keys, (wanted) => this.backend.loadMany(this.cache, wanted, own), own)
  }
  delete(_method: string, key) {
    return this.values.delete(key)
  }
  set(_method: string, key, value, own: OwnOptions) {
    return this.values.set(key, value, own)
  }
}

export const FRONTS = { proxy: ProxyFront, batch: BatchFront, keyValue: KeyValueFront }
