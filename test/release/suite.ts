// Runs the tests of a release against the working tree's source.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { cleanEnv, readJson, ROOT, scratch, write } from '../package/tarball.js'
import { EXCUSES } from './excuses.js'
import { checkOut } from './history.js'
import type { Release } from './releases.js'
import { filesIn, isRepeat } from './repeats.js'
import { judge, type Result } from './verdict.js'

export const MOCHA = join(ROOT, 'node_modules/mocha/bin/mocha.js')
const PROOF = 'test/loads-today.ts'
/** Some released tests compute for nearly Mocha's 10 s. This is the limit that today's copies of them have. */
const LIMIT = ['--timeout', '120000']
/** Released tests start their servers as today's do, so that suites which run side by side do not take each other's ports. */
const SERVERS = 'test/support/servers.ts'

/**
 * A test that imports a private file is no program written for the release, and today's source is free to drop
 * that file. So the test gets the release's own copy, bundled with what it imports, and says nothing about today.
 */
function copyPrivateFiles(release: Release, folder: string) {
  if (!release.privateFiles) return
  const whole = checkOut(release)
  for (const path of release.privateFiles) {
    const options = { bundle: true, format: 'esm', platform: 'node', packages: 'external' } as const
    buildSync({ ...options, entryPoints: [join(whole, path)], outfile: join(folder, path) })
  }
}

/** The release's files, with only the `privateFiles` in src. So a test reaches today's source by entry points alone. */
function prepare(release: Release) {
  const folder = checkOut(release, ['src'])
  copyPrivateFiles(release, folder)
  for (const { file, from, to } of release.edits ?? [])
    write(join(folder, file), readFileSync(join(folder, file), 'utf8').replace(from, to))
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'))
  // Today's `paths` say where the entry points are, both to tsx and to the tests of the types.
  write(join(folder, 'tsconfig.json'), JSON.stringify({ extends: join(ROOT, 'tsconfig.json') }))
  cpSync(join(import.meta.dirname, 'loads-today.ts'), join(folder, PROOF))
  cpSync(join(ROOT, SERVERS), join(folder, SERVERS))
  return folder
}

function testFiles({ tests, leftOut = [] }: Release, folder: string) {
  return filesIn(folder, 'test').filter(
    (path) => tests.test(path) && !leftOut.some(({ file }) => file === path),
  )
}

function runTests({ leftOut = [] }: Release, folder: string, files: string[]): Result[] {
  const output = join(scratch(), 'results.json')
  const reporter = [
    '--reporter',
    join(import.meta.dirname, 'reporter.cjs'),
    '--reporter-option',
    `output=${output}`,
  ]
  const titles = leftOut.flatMap(({ title }) => title?.replace(/[^\w ]/g, '\\$&') ?? [])
  const specs = [PROOF, ...files, '--invert', '--grep', `^(${titles.join('|')})$`]
  const { status, signal } = spawnSync(process.execPath, [MOCHA, ...reporter, ...LIMIT, ...specs], {
    cwd: folder,
    env: { ...cleanEnv, WORKING_TREE: ROOT },
    stdio: 'inherit',
  })
  const results: Result[] = existsSync(output) ? readJson(output) : []
  // Mocha exits with its count of failures. Any other status is a crash, which may come after the last test.
  const failed = results.filter(({ state }) => state === 'fail').length
  if (status === Math.min(failed, 255)) return results
  return [
    ...results,
    { title: 'Mocha', state: 'fail', isHook: true, error: `ended with ${signal ?? status}` },
  ]
}

/** Prints the totals in Mocha's words, which .ci/run adds up. */
export function passesSuite(release: Release, withRepeats: boolean) {
  console.log(`\nThe tests of release ${release.version}, against the working tree`)
  const folder = prepare(release)
  const all = testFiles(release, folder)
  const files = all.filter((file) => withRepeats || !isRepeat(file, folder, ROOT))
  if (files.length < all.length)
    console.log(
      `Today's suites run ${all.length - files.length} of its ${all.length} files unchanged. Add --all to repeat them.`,
    )
  const results = runTests(release, folder, files)
  const isProof = ({ file }: Result) => file === join(folder, PROOF)
  const proof = judge(results.filter(isProof), [])
  const suite = judge(
    results.filter((result) => !isProof(result)),
    EXCUSES.filter(({ version }) => version === release.version),
  )

  const failures = [...proof.failures, ...suite.failures]
  console.log(`\n\n  ${proof.passed + suite.passed} passing`)
  if (suite.skipped > 0) console.log(`  ${suite.skipped} pending`)
  if (suite.excused > 0) console.log(`  ${suite.excused} excused`)
  if (failures.length > 0) console.log(`  ${failures.length} failing`)
  for (const [index, failure] of failures.entries()) console.log(`\n  ${index + 1}) ${failure}`)
  return failures.length === 0
}
