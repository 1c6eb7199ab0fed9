import { RemoteCache } from 'glasscache'
import type { World } from './world.js'

export class Store extends RemoteCache {
  /** The operation that fails. */
  fails = ''
  private readonly data = new Map<string, unknown>()

  constructor(private readonly world: World) {
    super()
  }

  get = (key: string) => this.run('get', key, () => this.data.get(key))
  set = (key: string, value: unknown) => this.run('set', key, () => void this.data.set(key, value))
  delete = (key: string) => this.run('delete', key, () => void this.data.delete(key))

  private async run(operation: string, key: string, apply: () => unknown): Promise<any> {
    await this.world.pause('store', `store ${operation} ${key}`)
    if (this.fails === operation) throw new Error('store down')
    return apply()
  }
}
