// Writes through a cache that is made for one request, and is then kept, closed or dropped.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { cacheProxy } from 'glasscache'
import { rowOf } from './database.js'
import { DELIVERIES } from './deliveries.js'
import { TAGGED } from './schedules.js'
import type { Service } from './service.js'
import type { World } from './world.js'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

function broken(): never {
  throw new Error('no tags')
}

export class Requests {
  hasDropped = false
  private readonly kept: unknown[] = []
  private made = 0
  private hasUnconfirmed = false

  constructor(private readonly world: World) {}

  async write(service: Service, leaf: number, { id, delivery, ending, throwsIn, fate }) {
    const { world } = this
    const row = rowOf(leaf, id)
    const { make, use } = DELIVERIES[delivery]
    let version = 0
    const work = {
      async commit() {
        await world.later(`the ${delivery} commits ${row}`)
        version = world.database.commit(row)
      },
      async finish() {
        await world.pause('backend', `the ${delivery} on ${row} ${ending}`)
        if (ending === 'fails') throw new Error('failed after its commit')
      },
    }
    const proxy: any = cacheProxy({ write: () => make(work) }, {
      group: service.group,
      subject: `request${this.made++}`,
      methods: { write: this.tagsOf(leaf, row, delivery === 'promise' && ending !== 'fails', throwsIn) },
      observers: [],
    } as any)
    proxy.channel.on('error', () => (this.hasUnconfirmed = true))
    if (fate === 'dropped') this.hasDropped = true
    else this.kept.push(proxy)

    await use(proxy.write(), ending === 'isGivenUp').catch(({ message }) => {
      if (ending !== 'fails') world.oracle.fail(`a write through a ${delivery}: ${message}`)
    })
    world.oracle.invalidated(service, row, version, 'request')
    world.saw(`${delivery} write`)
    if (fate === 'closed') await proxy.channel.close()
  }

  collect() {
    this.hasDropped = false
    collectGarbage()
    this.world.log('the dropped caches are collected')
  }

  /** Whether an invalidation may have been left to retry, since this was last asked. */
  takeUnconfirmed() {
    const { hasUnconfirmed } = this
    this.hasUnconfirmed = false
    return hasUnconfirmed
  }

  /** A callback that throws widens to the whole group, which is also the only way to a leaf without tags. */
  private tagsOf(leaf: number, row: string, hasResult: boolean, throwsIn: string) {
    if (throwsIn === 'invalidatesResult' && hasResult) return { invalidatesResult: broken }
    const isTagged = TAGGED.includes(this.world.schedule.leaves[leaf].kind)
    return { invalidates: isTagged && !throwsIn ? () => [row] : broken }
  }
}
