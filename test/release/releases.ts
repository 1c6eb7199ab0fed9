/** What a process can share with another only if its release has it. Today's source has them all. */
export type Feature = 'typed JSON' | 'converters' | 'groups' | 'strict'

export interface Release {
  version: string
  commit: string
  features: Feature[]
  /** How history.ts builds its JavaScript. */
  builtWith: 'tsc' | 'esbuild'
  /** The paths of its test files that run against today's source. */
  tests: RegExp
  /** Of those, what is no program of a user: a file by its path, or a test by its full title. */
  leftOut?: { file?: string; title?: string; reason: string }[]
  /** Changes to how its tests run, never to what they expect. */
  edits?: { file: string; from: string; to: string }[]
  /** Files of its source that its tests import, though they are no public API. */
  privateFiles?: string[]
}

const OWN_LIMIT = 'function () {\n  this.timeout(120_000)\n'

/** The released commits, oldest first. */
export const RELEASES: Release[] = [
  {
    version: '0.1.0',
    commit: '373cf41375ddba6fc8c6385069dae22f8231a33c',
    features: [],
    builtWith: 'tsc',
    // 0.2.0 rewrote the model. Its suite has every other test of this release, but for two refusals that it lifted:
    // of a node-redis client as a tier, and of a Sentinel client for the coordinator. No program ran with either.
    tests: /\/model\.test\.ts$/,
    // The same schedules are played, but the excused failures are not shrunk, which took most of the time.
    edits: [{ file: 'test/model/check.ts', from: 'shrink = true', to: 'shrink = false' }],
  },
  {
    // Its package.json still says 0.1.0.
    version: '0.2.0',
    commit: 'b74aa8e8638a0b3aff27e8637a2fffabcf44897a',
    features: ['typed JSON', 'converters', 'groups', 'strict'],
    builtWith: 'esbuild',
    tests: /(\.test|\/types\.slow)\.ts$/,
    leftOut: [
      { file: 'test/otel/files.test.ts', reason: "It checks the release's own files and loads no library." },
      {
        title:
          'sharedMemoryStore across processes can be required without lmdb, and then says what to install',
        reason: "It copies three folders of src by name. Today's copy of the test checks that message.",
      },
    ],
    // Today's copies differ only by this, so with it these two long files count as repeats.
    edits: [
      { file: 'test/local/hit-ratio.test.ts', from: "size', () => {\n", to: `size', ${OWN_LIMIT}` },
      { file: 'test/shapes/large-batch.test.ts', from: "keys', () => {\n", to: `keys', ${OWN_LIMIT}\n` },
    ],
    privateFiles: ['src/values/lazy.ts'],
  },
]

/** The releases that a run of Mocha checks: those that run.ts names, or else all. */
export function chosenReleases() {
  const versions = process.env.RELEASE_VERSIONS?.split(',')
  return RELEASES.filter(({ version }) => versions?.includes(version) ?? true)
}
