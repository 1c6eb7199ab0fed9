import { fork } from 'node:child_process'
import { expect } from 'chai'
import { talkTo } from '../fleet/talk.js'
import { needsBinary, startRedis } from '../support/servers.js'
import { attributesOf, startReceiver } from './receiver.js'

describe('two processes with the real SDK', function () {
  this.timeout(90_000)
  needsBinary('redis-server')

  it('export a miss in one that links to the write in the other', async () => {
    const [redis, receiver] = await Promise.all([startRedis(), startReceiver()])
    const start = () =>
      fork(new URL('shop-process.ts', import.meta.url), [redis.url, receiver.url], {
        execArgv: ['--import=tsx'],
      })
    const children = [start(), start()]
    try {
      const [writer, reader] = children.map((child) => talkTo(child, {}))
      await reader('read')
      await writer('write')
      await reader('read')
      await Promise.all([writer('stop'), reader('stop')])
    } finally {
      for (const child of children) child.kill()
      await Promise.all([redis.stop(), receiver.stop()])
    }

    const spans = receiver.spans()
    const write = spans.find(({ name }) => name === 'cache.invalidate')
    const childrenOf = ({ spanId }) => spans.filter(({ parentSpanId }) => parentSpanId === spanId)
    expect(attributesOf(write)).to.include({ 'cache.reason': 'tags', 'cache.confirmed': true })
    expect(spans.find(({ spanId }) => spanId === write.parentSpanId).name).to.equal('request')
    expect(childrenOf(write).map(({ name }) => name)).to.eql(['cache.peers.wait'])

    const miss = spans.find((span) => span.name.startsWith('cache page.') && span.links.length > 0)
    expect(attributesOf(miss)).to.include({
      'cache.miss.reason': 'invalidated',
      'cache.miss.dependency': 'users.get',
    })
    expect(miss.links.map(({ traceId, spanId }) => [traceId, spanId])).to.eql([[write.traceId, write.spanId]])
    expect(miss.traceId).not.to.equal(write.traceId)
  })
})
