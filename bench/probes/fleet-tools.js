import { fork } from 'node:child_process'
import { once } from 'node:events'
import { json } from 'node:stream/consumers'
import { createClient } from '@keyv/redis'
import { cacheFunction } from '../../dist/index.js'
import { redisCoordinator } from '../../dist/redis/index.js'
import { row, TTL } from '../shapes.js'

/** Microseconds on a clock that all processes of the host share. */
export const micros = () => Number(process.hrtime.bigint()) / 1000

export const connect = (url) => createClient({ url }).connect()

/** A cache with a coordinator of its own, in touch with Redis. `onNews` hears of others' invalidations. */
export async function member(url, { onNews, maxLag, strict, ...options } = {}) {
  const coordinator = redisCoordinator(url, { maxLag, strict })
  const observers = onNews
    ? [({ type, reason }) => type === 'invalidation' && reason === 'fleet' && onNews()]
    : []
  // A busy machine must not turn a slow answer into a failure.
  const settings = { subject: 'bench', ttl: TTL, remoteTimeout: '10s', coordinator, observers, ...options }
  const get = cacheFunction(row, settings)
  await get('first')
  return { get, close: () => get.channel.close().then(() => coordinator.close()) }
}

/** Starts processes that run a probe, and waits until each is ready. `report` gives their results. */
export async function startReceivers(processes, settings, probe = 'fleet-receiver') {
  const stdio = ['ignore', 'pipe', 'inherit', 'ipc']
  const start = () => fork(process.argv[1], [probe, JSON.stringify(settings)], { stdio })
  const children = Array.from({ length: processes }, start)
  process.on('exit', () => children.forEach((child) => child.kill()))
  await Promise.all(children.map((child) => once(child, 'message')))
  return {
    children,
    report: () => Promise.all(children.map((child) => (child.send('report'), json(child.stdout)))),
  }
}

/** What Redis has spent so far. Its CPU time is in µs. */
export async function totals(redis) {
  const info = await redis.info('all')
  const figure = (name) => Number(new RegExp(`^${name}([\\d.]+)`, 'm').exec(info)?.[1] ?? 0)
  const calls = (command) => figure(`cmdstat_${command}:calls=`)
  // Each script reads the state once, and a claim its lease too. The other reads are requests for the position.
  const positions = calls('hmget') - calls('evalsha') - calls('pttl')
  return {
    cpu: (figure('used_cpu_sys:') + figure('used_cpu_user:')) * 1e6,
    requests: calls('evalsha') + calls('xread') + positions,
    commands: figure('total_commands_processed:'),
    // Only a heartbeat asks for the log's last entry.
    beats: calls('xrevrange'),
  }
}
