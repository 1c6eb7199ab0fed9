// A shared host can halve its speed from one second to the next. So the processes of a comparison all stay alive,
// and run one at a time in short turns: each then meets the same fast and slow moments.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'

const PROBE = new URL('probe.js', import.meta.url)

/** The probe's result for each of the settings. A probe that never ends its turn runs alone from start to end. */
export async function takingTurns(probe, allSettings) {
  const runs = allSettings.map((settings) => run(probe, settings))
  const results = []
  for (let left = runs.length; left > 0;) {
    for (const [place, turns] of runs.entries()) {
      if (place in results) continue
      const { done, value } = await turns.next()
      if (!done) continue
      results[place] = value
      left--
    }
  }
  return results
}

/** Each step is one turn of the process. */
async function* run(probe, settings) {
  const child = fork(PROBE, [probe, JSON.stringify(settings)], { execArgv: ['--expose-gc'], silent: true })
  const ended = Promise.all([once(child, 'exit'), text(child.stdout), text(child.stderr)])
  while (await Promise.race([once(child, 'message'), ended.then(() => false)])) {
    yield
    if (child.connected) child.send('go')
  }
  const [[code], output, errors] = await ended
  if (code !== 0) throw new Error(`${probe} failed with ${JSON.stringify(settings)}:\n${errors}`)
  return JSON.parse(output)
}
