import { expect } from 'chai'
import { join } from 'node:path'
import { scratch, write } from '../package/tarball.js'
import { isRepeat } from './repeats.js'

describe('a released test', () => {
  const TEST = 'test/api/a.test.ts'
  const RELEASED = {
    [TEST]: "import '../support/first.js'; start('./otel/register.js')",
    'test/api/other.test.ts': '',
    'test/api/project/usage.ts': '',
    'test/fixtures/format.json': '',
    'test/support/first.ts': "import './second.js'",
    'test/support/second.ts': "import './first.js'",
    'test/support/unused.ts': '',
    'otel/register.js': '',
  }

  function treeOf(files: Record<string, string | undefined>) {
    const root = scratch()
    for (const [path, text] of Object.entries(files)) if (text !== undefined) write(join(root, path), text)
    return root
  }
  const repeatsAfter = (changes: object) =>
    isRepeat(TEST, treeOf(RELEASED), treeOf({ ...RELEASED, ...changes }))
  const movedTo = (path: string) => ({ [TEST]: undefined, [path]: RELEASED[TEST] })

  it('is a repeat while only what it does not use has changed', () => {
    expect(repeatsAfter({ 'test/api/other.test.ts': 'new', 'test/support/unused.ts': 'new' })).to.equal(true)
  })

  it('is a repeat when it has moved to the slow suite, but not when it has left the suites', () => {
    expect(repeatsAfter(movedTo('test/api/a.slow.ts'))).to.equal(true)
    expect(repeatsAfter(movedTo('test/api/a.off.ts'))).to.equal(false)
  })

  for (const path of Object.keys(RELEASED).filter((path) => !/other|unused/.test(path))) {
    it(`is no repeat once ${path} has changed or is gone`, () => {
      expect([repeatsAfter({ [path]: 'new' }), repeatsAfter({ [path]: undefined })]).to.eql([false, false])
    })
  }
})
