import { KINDS, type Excuse } from './excuses.js'

export interface Result {
  title: string
  state: 'pass' | 'fail' | 'pending'
  file?: string
  isHook?: boolean
  error?: string
}

/** Applies the excuses to the results of a released suite. Each failure is a text for the reader. */
export function judge(results: Result[], excuses: Excuse[]) {
  // A failed hook keeps other tests from running, so it has no excuse.
  const tests = results.filter(({ isHook }) => !isHook)
  const failures: string[] = []
  const accepted = new Set<string>()
  for (const excuse of excuses) {
    const fault = faultOf(excuse, tests)
    if (fault) failures.push(`The excuse for "${excuse.title}" ${fault}.`)
    else accepted.add(excuse.title)
  }

  const failed = results.filter(({ state }) => state === 'fail')
  const excused = failed.filter(({ title, isHook }) => !isHook && accepted.has(title))
  for (const result of failed)
    if (!excused.includes(result)) failures.push(`${result.title}\n${result.error}`)

  const count = (wanted: Result['state']) => results.filter(({ state }) => state === wanted).length
  if (count('pass') + failed.length === 0) failures.push('No test ran.')
  return { passed: count('pass'), skipped: count('pending'), excused: excused.length, failures }
}

function faultOf({ title, kind, reason, error }: Excuse, tests: Result[]) {
  if (!KINDS.includes(kind)) return `needs one of these kinds: ${KINDS.join(', ')}`
  if (!reason?.trim()) return 'gives no reason'
  const matches = tests.filter((test) => test.title === title)
  if (matches.length === 0) return 'matches no test'
  if (matches.some(({ state }) => state === 'pass')) return 'is not needed, as the test passes'
  if (error && !matches.every((test) => error.test(test.error ?? ''))) return 'names another failure'
}
