// Saves each result for verdict.ts. It prints no totals, as they are not final until the excuses are applied.
// Mocha's own JSON reporter would throw on a failure that holds a BigInt.
const { writeFileSync } = process.getBuiltinModule('node:fs')

module.exports = function Reporter(runner, { reporterOption }) {
  const results = []
  const marks = { pass: '.', fail: '!', pending: ',' }
  for (const [state, mark] of Object.entries(marks)) {
    runner.on(state, (test, error) => {
      const isHook = test.type === 'hook'
      results.push({
        title: test.fullTitle(),
        file: test.file,
        state,
        isHook,
        error: error?.stack ?? error?.message,
      })
      process.stdout.write(mark)
    })
  }
  runner.once('end', () => writeFileSync(reporterOption.output, JSON.stringify(results)))
}
