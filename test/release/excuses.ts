/** The only grounds on which a released test may fail today. Any other failure is a break. */
export const KINDS = ['corrected wrong result', 'lifted refusal'] as const

export interface Excuse {
  /** The release whose suite has the test, as in releases.ts. */
  version: string
  /** The exact full title: those of the enclosing suites and of the test, joined by spaces. */
  title: string
  kind: (typeof KINDS)[number]
  /** What the release did, and why no program can have relied on it. */
  reason: string
  /** What the test must fail with. */
  error?: RegExp
}

const stalledLine = (seed: number, error: RegExp): Excuse => ({
  version: '0.1.0',
  title: `the model keeps P1 to P5 and the counters' sums in the 500 schedules of seed ${seed}`,
  kind: 'corrected wrong result',
  reason:
    'Behind a backend that only timed out, the line grew without bound, and each caller waited its whole turn ' +
    'for a TimeoutError. Now it gets that error, or the fallback, without a real call, which the released ' +
    "oracle has no rule for. Today's model has that rule and all the others.",
  error,
})
const NOT_CALLED = /not its own: TimeoutError: .* its real calls have only timed out/

/** An entry that matches no test, or whose test passes, is a failure. */
export const EXCUSES: Excuse[] = [
  stalledLine(1, /update is not miss \+ background[^]*failed TimeoutError/),
  stalledLine(2, NOT_CALLED),
  stalledLine(3, NOT_CALLED),
  stalledLine(4, NOT_CALLED),
  stalledLine(6, NOT_CALLED),
  {
    version: '0.2.0',
    title:
      'in a group a refresh that `storeIf` refuses leaves what was made from the entry, and its caller unstored',
    kind: 'corrected wrong result',
    reason:
      'The refresh had shown the entry to be outdated, as for a deleted row, and yet it was served as fresh.',
    error: /<Hello bad>.*<Hello old>/,
  },
]
