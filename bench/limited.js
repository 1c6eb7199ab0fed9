import { fork } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'

const PROBE = new URL('probe.js', import.meta.url)

/** Runs a probe that may not survive. Gives its `figures`, or else its `failure` in a few words. */
export async function withinLimits(probe, settings, { seconds, heapMegabytes }) {
  const child = fork(PROBE, [probe, JSON.stringify(settings)], {
    execArgv: ['--expose-gc', `--max-old-space-size=${heapMegabytes}`],
    silent: true,
  })
  const deadline = setTimeout(() => child.kill('SIGKILL'), seconds * 1000)
  const [[code, signal], output, errors] = await Promise.all([
    once(child, 'exit'),
    text(child.stdout),
    text(child.stderr),
  ])
  clearTimeout(deadline)
  if (code === 0) return { figures: JSON.parse(output) }
  if (child.killed) return { failure: `over ${seconds} s` }
  if (errors.includes('out of memory')) return { failure: `over ${heapMegabytes} MB` }
  const message = /^\w*Error.*/m.exec(errors)?.[0] ?? `ended with ${signal ?? code}`
  return { failure: message.slice(0, 70).replaceAll('|', '/') }
}
