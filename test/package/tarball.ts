import { spawnSync } from 'node:child_process'
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'

export const ROOT = resolve(import.meta.dirname, '../..')
export const readJson = (...path: string[]) => JSON.parse(readFileSync(join(...path), 'utf8'))

/** The names under which a program imports the package. */
export const ENTRIES = Object.keys(readJson(ROOT, 'package.json').exports ?? {})
  .filter((path) => path !== './package.json')
  .map((path) => `glasscache${path.slice(1)}`)

/** `name@version` as the lock file of the checkout has it. */
export const locked = (name: string) =>
  `${name}@${readJson(ROOT, 'package-lock.json').packages[`node_modules/${name}`].version}`

/** The environment without what could lead a program back to the checkout. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(NODE_OPTIONS$|NODE_PATH$|TSX_|npm_config_local_prefix$)/.test(name),
  ),
)

/** Returns what the command printed, and throws with all its output if it fails. */
export function run(cwd: string, command: string, args: string[], env = cleanEnv) {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd,
    env,
    encoding: 'utf8',
    timeout: 300_000,
  })
  if (status === 0) return stdout
  throw new Error(`${command} ${args.join(' ')} failed in ${cwd}\n${stdout}${stderr}`, { cause: error })
}

export function write(file: string, text: string) {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

const scratched: string[] = []
const removeScratched = () => scratched.forEach((folder) => rmSync(folder, { recursive: true, force: true }))

/** A folder outside the checkout, which goes when the process ends. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'glasscache-package-')))
  if (scratched.push(folder) === 1) process.once('exit', removeScratched)
  return folder
}

/** A new project with nothing but these packages. */
export function project(packages: string[], env = cleanEnv) {
  const folder = scratch()
  write(join(folder, 'package.json'), JSON.stringify({ name: 'consumer', private: true, type: 'module' }))
  run(folder, 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...packages], env)
  return folder
}

/** Packs a copy of the working tree, so that the checkout's own `dist` stays as it is. */
function pack() {
  const copy = scratch()
  // In a worktree node_modules may be a link, which .gitignore does not cover.
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard', '--exclude=node_modules']
  const files = run(ROOT, 'git', listing).split('\0')
  for (const file of files)
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(copy, file))
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
  // As an earlier build would leave it. It must not be shipped.
  write(join(copy, 'dist/since-removed.js'), '')

  const { name, version } = readJson(copy, 'package.json')
  run(copy, 'npm', ['pack'])
  return join(copy, `${name}-${version}.tgz`)
}

let packed: { file: string; paths: string[] } | undefined

/** The working tree as a package. `GLASSCACHE_TARBALL` may name one that is packed already. */
export function tarball() {
  if (packed) return packed
  const file = resolve(process.env.GLASSCACHE_TARBALL || pack())
  const paths = run(ROOT, 'tar', ['-tzf', file]).trim().split('\n')
  return (packed = { file, paths: paths.map((path) => path.replace(/^package\//, '')) })
}

/** What `glasscache/nest` loads, of the last major that Jest can `require`. test/nest has the other majors. */
export const NEST = ['@nestjs/common@11.2.14', '@nestjs/core@11.2.14']

let withPeers: string | undefined

/** One project for the tests that only read it or add files of their own: the tarball and what it can load. */
export function projectWithPeers() {
  return (withPeers ??= project([
    tarball().file,
    ...NEST,
    ...['@keyv/redis', '@types/node', 'lmdb'].map(locked),
  ]))
}
