// Plays one seed at a time, in a process for each model: the hooks that a group needs would slow the others down.
import { fork, type ChildProcess } from 'node:child_process'
import { join } from 'node:path'
import { buildSync } from 'esbuild'

/** A schedule leaves only garbage, which is cheapest to collect seldom, and not on another job's core. */
const NODE_FLAGS = [
  '--min-semi-space-size=32',
  '--max-semi-space-size=32',
  '--single-threaded-gc',
  '--no-allocation-site-pretenuring',
]
/** A seed that takes this long has an endless loop. */
const LONGEST_SEED = 600_000

/** A bundle runs without tsx's wrappers, and stays as it is while the sources are edited. */
export function bundleJob(directory: string) {
  const outfile = join(directory, 'job.cjs')
  buildSync({
    entryPoints: [join(import.meta.dirname, 'job.ts')],
    tsconfig: join(import.meta.dirname, '../../tsconfig.json'),
    bundle: true,
    platform: 'node',
    outfile,
  })
  return outfile
}

export class Worker {
  private readonly jobs = new Map<string, ChildProcess>()

  constructor(
    private readonly bundle: string,
    private readonly onFailure: (seed: number, report: string) => void,
  ) {}

  /** Resolves to the CPU time that it took in ms, or to nothing if the process did not live to the end. */
  play(model: string, task: { seed: number; count?: number; path?: string }) {
    const job = this.jobs.get(model) ?? fork(this.bundle, [model], { execArgv: NODE_FLAGS })
    this.jobs.set(model, job)
    return new Promise<number | undefined>((resolve) => {
      const watchdog = setTimeout(() => job.kill(), LONGEST_SEED)
      const end = (cpu?: number) => {
        clearTimeout(watchdog)
        job.off('exit', died).off('message', heard)
        resolve(cpu)
      }
      const heard = ({ failure, cpu }: any) => (failure ? this.onFailure(task.seed, failure) : end(cpu))
      const died = (code, signal) => {
        this.jobs.delete(model)
        this.onFailure(task.seed, `Seed ${task.seed} of ${model} ended its process with ${signal ?? code}.`)
        end()
      }
      job.on('exit', died).on('message', heard).send(task)
    })
  }

  stop() {
    for (const job of this.jobs.values()) job.kill()
  }
}
