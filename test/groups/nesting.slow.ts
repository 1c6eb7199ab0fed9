import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect } from 'chai'

describe('a group', () => {
  it('alone turns async hooks on', async () => {
    const script = `
      import { executionAsyncId } from 'node:async_hooks'
      import { cacheFunction, cacheGroup } from 'glasscache'
      const isOn = async (options) => { await cacheFunction(() => 1, options)(); await null; return executionAsyncId() > 0 }
      console.log(await isOn({ holdOff: 10 }), await isOn({ group: cacheGroup() }))`
    const { stdout } = await promisify(execFile)(process.execPath, [
      '--import=tsx',
      '--input-type=module',
      '-e',
      script,
    ])
    // From Node 24 on, AsyncLocalStorage needs none.
    expect(stdout.trim()).to.equal(`false ${parseInt(process.versions.node) < 24}`)
  })
})
