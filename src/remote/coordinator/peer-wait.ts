import type { Step } from '../../runtime/step.js'
import { Timer } from '../../runtime/timers.js'
import type { RemoteWatcher } from '../guarded-connection.js'
import type { Target } from '../names.js'
import type { Stamp, Strictness } from './protocol.js'

const RETRY_PAUSE = 100

interface Client {
  /** Resolves to no stamp if it failed, and has then been reported and queued. */
  publish(targets: Target[]): Promise<Stamp | undefined>
  /** Whether the coordinator is worth asking now, or no longer ever. */
  state(): 'up' | 'down' | 'closed'
}

/**
 * The rest of an invalidation in a strict fleet, once the coordinator has answered or failed. Resolves to whether
 * no member can serve what the targets cover. Never rejects.
 */
export async function waitForPeers(
  client: Client,
  strict: Strictness,
  watcher: RemoteWatcher,
  parts: Target[][],
  given: (Stamp | undefined)[],
  parent: Step | undefined,
): Promise<boolean> {
  const step = parent?.child('cache.peers.wait')
  const started = performance.now()
  const mayRetry = (): boolean => performance.now() - started < strict.retryFor && client.state() !== 'closed'

  async function areHeld(stamps: (Stamp | undefined)[]): Promise<boolean> {
    if (stamps.some((stamp) => !stamp)) return false
    const latest = new Map<string, number>()
    for (const [epoch, position] of stamps as Stamp[])
      latest.set(epoch, Math.max(latest.get(epoch) ?? 0, position))
    if ((await Promise.all([...latest].map(strict.waitForPeers))).every(Boolean)) return true
    watcher.error(
      new Error('glasscache: the coordinator failed before all strict members had confirmed an invalidation'),
    )
    return false
  }

  let isHeld = await areHeld(given)
  while (!isHeld && mayRetry()) {
    await new Promise<void>((resume) => new Timer(RETRY_PAUSE, resume, true))
    if (client.state() === 'up')
      isHeld = await areHeld(await Promise.all(parts.map((part) => client.publish(part))))
  }
  // A server that has taken over may lack what the last one confirmed.
  if (!isHeld && client.state() !== 'closed')
    for (const [i, part] of parts.entries()) if (given[i]) void client.publish(part)
  watcher.peers(performance.now() - started, isHeld)
  step?.set({ 'cache.confirmed': isHeld })
  step?.end()
  return isHeld
}
