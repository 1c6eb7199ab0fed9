// Takes a release out of the repository's history, into a folder that goes when the process ends.
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { cleanEnv, readJson, ROOT, run, scratch } from '../package/tarball.js'
import type { Release } from './releases.js'

export function requireCommit({ version, commit }: Release, repository = ROOT) {
  const args = ['cat-file', '-e', `${commit}^{commit}`]
  const { status, stderr, error } = spawnSync('git', args, { cwd: repository, env: cleanEnv })
  if (status === 0) return
  throw new Error(
    `Release ${version} is commit ${commit}, which this clone does not have. ` +
      'If the clone is shallow, run "git fetch --unshallow".',
    { cause: error ?? String(stderr).trim() },
  )
}

/** A folder with the release's files, apart from the paths in `without`. */
export function checkOut(release: Release, without: string[] = []) {
  requireCommit(release)
  const [archive, folder] = [join(scratch(), 'release.tar'), scratch()]
  const paths = ['.', ...without.map((path) => `:(exclude)${path}`)]
  run(ROOT, 'git', ['archive', '--output', archive, release.commit, '--', ...paths])
  run(folder, 'tar', ['-xf', archive])
  return folder
}

/** The file that `import` reaches through one entry of a package's `exports`. */
function importedFile(entry: any): string {
  return typeof entry === 'string' ? entry : importedFile(entry.node ?? entry.import ?? entry.default)
}

/** Builds the release. Gives the URL of each entry point, by the name under which a program imports it. */
export function build(release: Release): Record<string, string> {
  const folder = checkOut(release)
  // Its own lock file: with today's, a dependency that changed the stored format would change it on both sides.
  run(folder, 'npm', [
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
  ])
  run(folder, 'npm', ['run', 'build'])
  const { name, exports } = readJson(folder, 'package.json')
  return Object.fromEntries(
    Object.entries(exports).map(([path, entry]) => [
      name + path.slice(1),
      pathToFileURL(join(folder, importedFile(entry))).href,
    ]),
  )
}
