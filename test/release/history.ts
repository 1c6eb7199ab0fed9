// Takes a release out of the repository's history, into a folder that goes when the process ends.
import { spawnSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { cleanEnv, readJson, ROOT, run, scratch, write } from '../package/tarball.js'
import type { Release } from './releases.js'

export function requireCommit({ version, commit }: Pick<Release, 'version' | 'commit'>, repository = ROOT) {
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

/** The release's snapshot of its public API. */
export function snapshotOf(release: Release) {
  requireCommit(release)
  return run(ROOT, 'git', ['show', `${release.commit}:test/package/api.snapshot.txt`])
}

/** Each gives the JavaScript of the release's `npm run build`, without the time that its types take. */
const BUILDS: Record<Release['builtWith'], { tools: string[]; build(folder: string): void }> = {
  tsc: {
    tools: ['typescript', '@types/node'],
    build(folder) {
      const options = ['-p', 'tsconfig.build.json', '--noCheck', '--declaration', 'false']
      run(folder, process.execPath, ['node_modules/typescript/bin/tsc', ...options])
      cpSync(join(folder, 'src/inspector/page'), join(folder, 'dist/inspector/page'), { recursive: true })
    },
  },
  esbuild: {
    tools: ['esbuild'],
    build(folder) {
      write(join(folder, 'scripts/build/declarations.js'), 'export const declarations = () => []')
      run(folder, process.execPath, ['scripts/build.js'])
    },
  },
}

/** Installs the release's dependencies, its peers and `tools`, and none of what only its tests need. */
function install(folder: string, tools: string[]) {
  const manifest = readJson(folder, 'package.json')
  const needed = Object.entries(manifest.devDependencies).filter(
    ([name]) => name in manifest.peerDependencies || tools.includes(name),
  )
  const devDependencies = Object.fromEntries(needed)
  write(join(folder, 'package.json'), JSON.stringify({ ...manifest, devDependencies }))
  // Its own lock file: with today's, a dependency that changed the stored format would change it on both sides.
  run(folder, 'npm', [
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
  ])
}

/** The file that `import` reaches through one entry of a package's `exports`. */
function importedFile(entry: any): string {
  return typeof entry === 'string' ? entry : importedFile(entry.node ?? entry.import ?? entry.default)
}

/** Builds the release's JavaScript. Gives the URL of each entry point, by the name under which a program imports it. */
export function build(release: Release): Record<string, string> {
  const folder = checkOut(release)
  const recipe = BUILDS[release.builtWith]
  install(folder, recipe.tools)
  recipe.build(folder)
  const { name, exports } = readJson(folder, 'package.json')
  return Object.fromEntries(
    Object.entries(exports).map(([path, entry]) => [
      name + path.slice(1),
      pathToFileURL(join(folder, importedFile(entry))).href,
    ]),
  )
}
