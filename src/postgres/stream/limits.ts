/** The watcher's times in ms, which all follow from `maxLag`. */
export interface Limits {
  maxLag: number
  /** The pause between heartbeats. */
  heartbeat: number
  /** How long a heartbeat waits for someone else's flush. */
  patience: number
  /** After this, a silent server is given up, and the server gives up a silent watcher. */
  silence: number
  /** A stream that is further behind is given up, so that it holds back no more WAL. */
  longestLag: number
}

export function limitsFor(maxLag: number): Limits {
  const silence = Math.min(Math.max(5 * maxLag, 3000), 60_000)
  return {
    maxLag,
    heartbeat: Math.min(maxLag / 4, 1000),
    patience: Math.min(maxLag / 8, 50),
    silence,
    longestLag: Math.max(6 * silence, maxLag),
  }
}
