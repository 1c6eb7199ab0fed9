import { expect } from 'chai'
import { pathToFileURL } from 'node:url'
import { run, scratch } from '../package/tarball.js'
import { requireCommit } from './history.js'

describe('a release in the history', () => {
  it('is found in a whole clone, and a shallow one is told what to do', () => {
    const [whole, shallow] = [scratch(), scratch()]
    const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false']
    const git = (...args: string[]) => run(whole, 'git', [...settings.flatMap((one) => ['-c', one]), ...args])
    git('init')
    for (const message of ['Released', 'Later']) git('commit', '--allow-empty', '-m', message)
    git('clone', '--depth=1', pathToFileURL(whole).href, shallow)
    const release = { version: '1.0.0', commit: git('rev-parse', 'HEAD~').trim() }

    expect(() => requireCommit(release, whole)).not.to.throw()
    expect(() => requireCommit(release, shallow)).to.throw(
      new RegExp(`1\\.0\\.0 is commit ${release.commit}.*git fetch --unshallow`),
    )
  })
})
