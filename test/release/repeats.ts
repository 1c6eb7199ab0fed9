// Finds the released tests that today's own suites still have, byte for byte, so that CI need not run them twice.
// Whoever changes such a test, or anything that it uses, brings the released copy back into the run.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** The endings of the files that `npm test` and `npm run test:slow` run. */
const SUITES = ['.test.ts', '.slow.ts']
/** A string that may name a file, to import, read or start it. */
const FILE_NAME = /(?<=['"`])[\w./-]+\.\w+(?=['"`])/g

const suiteOf = (path: string) => SUITES.find((ending) => path.endsWith(ending))
const isFile = (path: string) => existsSync(path) && statSync(path).isFile()

/** The paths of all files below `folder`, from `root`. */
export function filesIn(root: string, folder: string) {
  return readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .map((path) => join(folder, path))
    .filter((path) => isFile(join(root, path)))
    .sort()
}

/** All that a test may use: the files that it names, the fixtures, the helpers beside it, and what those name. */
function usedBy(root: string, test: string) {
  const helpers = filesIn(root, dirname(test)).filter((path) => !suiteOf(path))
  const used = new Set([test, ...helpers, ...filesIn(root, 'test/fixtures')])
  for (const path of used) {
    if (!/\.[cm]?[jt]s$/.test(path)) continue
    for (const name of readFileSync(join(root, path), 'utf8').match(FILE_NAME) ?? []) {
      const meanings = [name, name.replace(/\.js$/, '.ts')].flatMap((one) => [
        join(dirname(path), one),
        join(one),
      ])
      for (const meaning of meanings) if (isFile(join(root, meaning))) used.add(meaning)
    }
  }
  used.delete(test)
  return [...used]
}

/** Whether the tree `today` runs `test` just as the tree `released` has it, be it as a quick test or a slow one. */
export function isRepeat(test: string, released: string, today: string) {
  const isSame = (path: string, todays = path) =>
    isFile(join(today, todays)) &&
    readFileSync(join(today, todays)).equals(readFileSync(join(released, path)))
  return (
    SUITES.some((ending) => isSame(test, test.replace(suiteOf(test)!, ending))) &&
    usedBy(released, test).every((path) => isSame(path))
  )
}
