import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { SNAPSHOT } from '../package/api.js'
import { API_PAGE, apiPage } from './api-page.js'

describe('docs/api.md', function () {
  this.timeout(120_000)
  const snapshot = readFileSync(SNAPSHOT, 'utf8')
  const page = readFileSync(API_PAGE, 'utf8')

  it('agrees with the snapshot of the public API', async () => {
    expect(page).to.equal(await apiPage(snapshot), 'run `npm run api:update`')
  })

  it('has a heading for every export', () => {
    const names = [...snapshot.matchAll(/: (?:value|type) (\w+)/g)].map(([, name]) => name)
    expect(names).to.include.members(['cacheProxy', 'Time'])
    expect(names.filter((name) => !page.includes(`\n### \`${name}\`\n`))).to.deep.equal([])
  })

  it('follows a change of a signature', async () => {
    const changed = snapshot.replace('function cacheGroup(options?:', 'function cacheGroup(settings:')
    expect(await apiPage(changed)).to.include('function cacheGroup(settings: CacheGroupOptions)')
  })

  it('cannot be written while a function lacks its sentence', async () => {
    const error = await apiPage(`glasscache/new: value added\n${snapshot}`).catch((error) => error)
    expect(error.message).to.include('Give added a sentence')
  })
})
