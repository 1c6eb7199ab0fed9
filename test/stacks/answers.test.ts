// Makes each read of each stack uncached, from memory and from a second process, and compares the answers.
import { readdirSync } from 'node:fs'
import { join, parse } from 'node:path'
import { expect } from 'chai'
import { firstProcess, newSubject, secondProcess } from './support/processes.js'
import { loadStack, type Read } from './support/stack.js'
import type { Visit } from './support/visit.js'
import { takeWarnings } from './support/warnings.js'

const MODES = ['shared', 'frozen', 'cloned'] as const

/** Whatever is or is not cached, every caller gets the answer that the service itself gives. */
async function compare(read: Read<unknown>, visit: Visit) {
  const { ask, uncached } = await firstProcess(visit)
  const right = await uncached()
  expect(right).to.include(read.shows)

  const [miss, joined] = await Promise.all([ask(), ask()])
  const hit = await ask()
  const second = await secondProcess.ask(visit)
  expect(miss.answer, 'the miss').to.equal(right)
  expect(joined.answer, 'a caller at the same time').to.equal(right)
  expect(hit.answer, 'the next call').to.equal(right)
  expect(second.answer, 'the second process').to.equal(right)
  expect(second.again, 'its next call').to.equal(right)

  for (const call of read.others ?? []) {
    const own = await uncached(call)
    expect(own).not.to.equal(right)
    expect((await ask(call)).answer, `${call}`).to.equal(own)
  }
  expect(await uncached(), 'the library, afterwards').to.equal(right)
  return { miss, hit, tiers: [hit.from, second.from], warnings: await takeWarnings() }
}

for (const file of readdirSync(join(import.meta.dirname, 'stacks'))) {
  const stack = parse(file).name
  const { reads, options } = await loadStack(stack)

  describe(stack, () => {
    for (const [title, read] of Object.entries(reads)) {
      const run = (options: Visit['options']) =>
        compare(read, { stack, read: title, options: { subject: newSubject(), ...options } })
      const { unfit, withoutClasses } = read

      describe(title, () => {
        for (const results of MODES) {
          if (unfit) {
            it(`is right but not stored remotely, with a warning, when ${results}`, async () => {
              const { tiers, warnings } = await run({ results })
              expect(tiers[1]).to.equal('backend')
              expect(warnings.join('\n')).to.match(unfit.warning)
              expect(reads[unfit.remedy].unfit, 'the remedy').to.equal(undefined)
            })
            continue
          }

          it(`is the same from memory and from Redis, when ${results}`, async () => {
            const { miss, hit, tiers, warnings } = await run({ results })
            expect(warnings).to.deep.equal([])
            expect(tiers).to.deep.equal(['local', 'remote'])
            if (typeof hit.result !== 'object' || hit.result === null) return
            expect(hit.result === miss.result, 'one object for all').to.equal(results !== 'cloned')
            if (results === 'frozen' && [Object, Array].includes(hit.result.constructor as never)) {
              expect(Object.isFrozen(hit.result), 'frozen').to.equal(true)
            }
          })

          if (!withoutClasses) continue
          it(`is right without \`classes\` too, and warns, when ${results}`, async () => {
            expect(options.classes).not.to.have.length(0)
            const { tiers, warnings } = await run({ results, classes: [] })
            expect(tiers[1]).to.equal('backend')
            expect(warnings.join('\n')).to.match(withoutClasses)
          })
        }
      })
    }
  })
}
