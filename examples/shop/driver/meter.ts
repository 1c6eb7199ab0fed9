// What a fleet spends on a piece of work. CPU time comes from Linux's /proc.
import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { Redis } from 'ioredis'
import type { Fleet } from './fleet.js'

/** In ms. Stores and releases that follow the last answer are part of the work. */
const AFTERMATH = 40
const MICROS_PER_TICK = 10_000

export type Counts = Record<string, number>

export interface Spent {
  /** In µs. */
  cpu: Counts
  /** By name, with those that scripts call. */
  commands: Counts
  /** Redis's own timing of them, in µs. A script's includes that of its commands. */
  commandTime: Counts
  sent: { queries: number; redisWrites: number }
}

export const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0)

const minus = <Some extends Counts>(after: Some, before: Some) =>
  Object.fromEntries(Object.entries(after).map(([name, n]) => [name, n - (before[name] ?? 0)])) as Some

/** The µs of a process, its threads and all its children, those that have ended included. */
export function cpuOf(pid: number, tries = 5): number {
  const fields = (file: string) =>
    readFileSync(`/proc/${pid}/${file}`, 'utf8')
      .replace(/^.*\) /, '')
      .split(' ')
      .map(Number)
  try {
    const ended = sum(fields('stat').slice(13, 15)) * MICROS_PER_TICK
    const threads = readdirSync(`/proc/${pid}/task`)
    const own = sum(threads.map((thread) => fields(`task/${thread}/schedstat`)[0] / 1000))
    const children = fields(`task/${pid}/children`).filter(Boolean)
    return ended + own + sum(children.map((child) => cpuOf(child, 1)))
  } catch (error) {
    // A child that ends meanwhile moves its time to its parent, which must then be read again.
    if (tries > 1) return cpuOf(pid, tries - 1)
    throw error
  }
}

const readCpu = ({ processes, redis, postgres }: Fleet) => ({
  services: sum(processes.map(({ pid }) => cpuOf(pid))),
  Redis: cpuOf(redis.pid!),
  Postgres: cpuOf(postgres.pid!),
})

async function readCounts({ admin, processes }: Fleet, redis: Redis) {
  const queries = sum((await admin('queries')).map((text) => JSON.parse(text).queries))
  const redisWrites = sum(await Promise.all(processes.map((each) => each.ask<number>('redisWrites'))))
  const lines = [...(await redis.info('commandstats')).matchAll(/^cmdstat_(.+?):calls=(\d+),usec=(\d+)/gm)]
  const column = (place: number): Counts =>
    Object.fromEntries(lines.map((line) => [line[1], Number(line[place])]))
  return { sent: { queries, redisWrites }, commands: column(2), commandTime: column(3) }
}

/** Postgres may serve other fleets, which must be idle meanwhile. */
export async function metered<Result>(fleet: Fleet, work: () => Promise<Result>) {
  const redis = new Redis(fleet.redis.url)
  try {
    const before = await readCounts(fleet, redis)
    const cpuBefore = readCpu(fleet)
    const started = performance.now()
    const result = await work()
    const seconds = (performance.now() - started) / 1000
    await pause(AFTERMATH)
    const cpu = minus(readCpu(fleet), cpuBefore)
    const after = await readCounts(fleet, redis)

    const commands = minus(after.commands, before.commands)
    // The first reading was the meter's own.
    commands.info--
    const spent: Spent = {
      cpu,
      commands,
      commandTime: minus(after.commandTime, before.commandTime),
      sent: minus(after.sent, before.sent),
    }
    return { result, seconds, spent }
  } finally {
    redis.disconnect()
  }
}
