import { expect } from 'chai'
import { EXCUSES, type Excuse } from './excuses.js'
import { RELEASES } from './releases.js'
import { judge, type Result } from './verdict.js'

describe('the verdict on a released suite', () => {
  const results: Result[] = [
    { title: 'a cache hits', state: 'pass' },
    { title: 'a cache refuses', state: 'fail', error: 'it did not' },
    { title: 'a store opens', state: 'pending' },
  ]
  const FAILURE = 'a cache refuses\nit did not'
  const excuse = (title: string, changes = {}): Excuse => ({
    version: '1.0.0',
    title,
    kind: 'lifted refusal',
    reason: 'It is taken now.',
    ...changes,
  })
  const failuresWith = (...excuses: Excuse[]) => judge(results, excuses).failures

  it('counts a failed test as a failure', () => {
    expect(judge(results, [])).to.eql({ passed: 1, skipped: 1, excused: 0, failures: [FAILURE] })
  })

  it('counts an excused test neither as passed nor as failed', () => {
    expect(judge(results, [excuse('a cache refuses')])).to.eql({
      passed: 1,
      skipped: 1,
      excused: 1,
      failures: [],
    })
  })

  it('fails an excuse that has only a part of the title', () => {
    expect(failuresWith(excuse('refuses'))).to.eql(['The excuse for "refuses" matches no test.', FAILURE])
  })

  it('fails an excuse whose test fails in another way than it names', () => {
    expect(failuresWith(excuse('a cache refuses', { error: /did not/ }))).to.eql([])
    expect(failuresWith(excuse('a cache refuses', { error: /timeout/ }))[0]).to.include('another failure')
  })

  it('fails an excuse whose test passes', () => {
    expect(failuresWith(excuse('a cache hits'))[0]).to.include('the test passes')
  })

  it('keeps an excuse whose test was skipped for want of a server', () => {
    expect(failuresWith(excuse('a store opens'))).to.eql([FAILURE])
  })

  it('takes no excuse of another kind, or without a reason', () => {
    for (const [changes, fault] of [
      [{ kind: 'flaky' }, 'needs one of these kinds'],
      [{ reason: ' ' }, 'gives no reason'],
    ]) {
      const [first, second] = failuresWith(excuse('a cache refuses', changes))
      expect(first).to.include(fault)
      expect(second).to.equal(FAILURE)
    }
  })

  it('takes no excuse for a hook', () => {
    const { failures } = judge([{ ...results[1], isHook: true }], [excuse('a cache refuses')])
    expect(failures).to.include(FAILURE)
  })

  it('fails a run without tests', () => {
    expect(judge([], []).failures).to.eql(['No test ran.'])
  })

  it('has no excuse for a release that is not listed', () => {
    const versions = RELEASES.map(({ version }) => version)
    expect(EXCUSES.filter(({ version }) => !versions.includes(version))).to.eql([])
  })
})
