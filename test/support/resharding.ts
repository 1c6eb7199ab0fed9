// Moves slots between the masters of a Cluster, by the steps of `redis-cli --cluster reshard`.
import { Redis } from 'ioredis'
import { setTimeout as pause } from 'node:timers/promises'
import type { RedisServer } from './servers.js'

/** A connection for many commands in a row, for which `redisCli` is too slow. It never reconnects. */
export function adminOf({ port }: { port: number }) {
  return new Redis({ host: '127.0.0.1', port, retryStrategy: () => null }).on('error', () => {})
}

export interface Move {
  from: RedisServer
  to: RedisServer
  masters: RedisServer[]
  /** The most slots to move, besides those of `hashTags`. */
  most?: number
  /** The slots of these hash tags go last, and each stays split between the two masters for `linger`. */
  hashTags: string[]
  linger: number
}

/** Moves the slots in which `from` has keys, and gives their number. */
export async function reshard({ from, to, masters, most = Infinity, hashTags, linger }: Move) {
  const others = masters.filter((master) => master !== from && master !== to)
  // The new owner has to hear first that a slot is its own.
  const admins = [to, from, ...others].map(adminOf)
  const [target, source] = admins
  try {
    const [targetId, sourceId] = await Promise.all([target.cluster('MYID'), source.cluster('MYID')])
    const slotsOf = (keys: string[]) => Promise.all(keys.map((key) => source.cluster('KEYSLOT', key)))
    const used = new Set(await slotsOf(await source.keys('*')))
    const slow = (await slotsOf(hashTags)).filter((slot) => used.delete(slot))
    const slots = [...[...used].slice(0, most), ...slow]

    for (const slot of slots) {
      await target.cluster('SETSLOT', slot, 'IMPORTING', sourceId)
      await source.cluster('SETSLOT', slot, 'MIGRATING', targetId)
      for (let isFirst = true; ; isFirst = false) {
        const keys = await source.cluster('GETKEYSINSLOT', slot, isFirst ? 1 : 100)
        if (keys.length === 0) break
        await source.call('MIGRATE', '127.0.0.1', to.port, '', 0, 10_000, 'REPLACE', 'KEYS', ...keys)
        if (isFirst && slow.includes(slot)) await pause(linger)
      }
      for (const admin of admins) await admin.cluster('SETSLOT', slot, 'NODE', targetId)
    }
    return slots.length
  } finally {
    for (const admin of admins) admin.disconnect()
  }
}
