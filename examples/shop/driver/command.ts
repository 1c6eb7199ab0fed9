// What `npm start` and `npm run bench` share: their arguments, Postgres, Ctrl-C and the exit status.
import { once } from 'node:events'
import type { Outcome } from './checker.js'
import type { Setup } from './fleet.js'
import { missingServers, openPostgres, type Running } from './servers.js'

export function fail(message: string): never {
  console.error(message)
  process.exit(1)
}

export function withUsage<Arguments>(usage: string, read: () => Arguments) {
  try {
    return read()
  } catch (error) {
    return fail(`${(error as Error).message}.\n\n${usage}`)
  }
}

/** Those of `all` that a list with commas names. With no list, all of them. */
export function chosen<Name extends string>(all: readonly Name[], list: string | undefined): Name[] {
  const names = list?.split(',') ?? [...all]
  const unknown = names.find((name) => !all.includes(name as Name))
  if (unknown !== undefined) throw new Error(`"${unknown}" is none of ${all.join(', ')}`)
  return all.filter((name) => names.includes(name))
}

export const interrupted = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)))

/** Ends a run early on Ctrl-C, so that what it started is stopped. */
export function unlessInterrupted<Result>(run: Promise<Result>): Promise<Result> {
  return Promise.race([run, interrupted.then(() => Promise.reject(new Error('Interrupted')))])
}

/** cache-manager promises no more than its deletes can do. */
export function demandFreshReads(setup: Setup, { stale }: Outcome) {
  if (setup === 'cache-manager' || stale.length === 0) return
  console.error(`${setup} must have no stale read. The first:`, JSON.stringify(stale[0], null, 2))
  process.exitCode = 1
}

export async function runAndExit(run: (postgres: Running) => Promise<void>) {
  const missing = missingServers()
  if (missing.length > 0) fail(`The shop needs ${missing.join(', and ')}.`)
  const postgres = await openPostgres()
  try {
    await run(postgres)
  } catch (error) {
    // A refused connection has a code, and may have no message.
    console.error((error as Error).message || error)
    process.exitCode = 1
  } finally {
    await postgres.stop()
  }
  // An interrupted run's customers are still at work.
  process.exit()
}
