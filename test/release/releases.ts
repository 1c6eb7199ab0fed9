/** What a process can share with another only if its release has it. Today's source has them all. */
export type Feature = 'typed JSON' | 'converters' | 'groups' | 'strict'

export interface Release {
  version: string
  commit: string
  features: Feature[]
  /** How history.ts builds its JavaScript. */
  builtWith: 'tsc' | 'esbuild'
  /** Tests to run beside its quick suite. */
  moreTests?: string[]
  /** Files of its source that its tests import, though they are no public API. */
  privateFiles?: string[]
}

/** The released commits, oldest first. */
export const RELEASES: Release[] = [
  { version: '0.1.0', commit: '373cf41375ddba6fc8c6385069dae22f8231a33c', features: [], builtWith: 'tsc' },
  {
    // Its package.json still says 0.1.0.
    version: '0.2.0',
    commit: 'b74aa8e8638a0b3aff27e8637a2fffabcf44897a',
    features: ['typed JSON', 'converters', 'groups', 'strict'],
    builtWith: 'esbuild',
    moreTests: ['test/types/types.slow.ts'],
    privateFiles: ['src/values/lazy.ts'],
  },
]

/** The releases that a run of Mocha checks: those that run.ts names, or else all. */
export function chosenReleases() {
  const versions = process.env.RELEASE_VERSIONS?.split(',')
  return RELEASES.filter(({ version }) => versions?.includes(version) ?? true)
}
