import { expect } from 'chai'
import { cacheFunction, cacheProxy } from 'glasscache'
import { inspector } from 'glasscache/inspector'
import type { Browser, Page } from 'playwright-core'
import { Database, openShop } from '../groups/shop.js'
import { CountingService, rejection } from '../support/backend.js'
import { eventually, needsBinary } from '../support/servers.js'
import { TextStore } from '../support/text-store.js'
import { inRequest, useSdk } from '../telemetry/sdk.js'
import { launchChromium } from './browser.js'
import { serveDemo } from './demo.js'
import { portOf, useInspectors } from './support.js'

describe('the inspector’s page', function () {
  this.timeout(120_000)
  needsBinary('chromium')
  let browser: Browser
  let page: Page
  let faults: string[]
  before(async () => void (browser = await launchChromium()))
  after(() => browser?.close())
  beforeEach(async () => {
    page = await browser.newPage()
    faults = []
    page.on('pageerror', (error) => faults.push(error.message))
    page.on('console', (message) => message.text().includes('net::ERR_') || faults.push(message.text()))
  })
  afterEach(async () => {
    await page.close()
    expect(faults).to.deep.equal([])
  })
  const { serve, inspect } = useInspectors()
  const otel = useSdk()

  const see = (text: string | RegExp, within = 'body') =>
    page.locator(within).filter({ hasText: text }).first().waitFor()
  const button = (name: string) => page.getByRole('button', { name, exact: true })
  const tile = (label: string) =>
    page.locator('.tiles > div', { hasText: label }).locator('.value').innerText()
  const rows = (count: number) =>
    eventually(async () => (await page.locator('.row').count()) === count, `${count} rows`)
  async function visit(url: string) {
    await page.goto(url)
    await see('Live', '#status')
  }
  const failing = (id: unknown) => (id === 'bad' ? Promise.reject(new RangeError('no')) : id)

  it('says what to do while there is nothing to show', async () => {
    await visit((await inspect([])).url)
    await see('No caches.')
    await visit(
      (await inspect([cacheProxy(new CountingService()), cacheFunction(() => 1, { advise: true, audit: 1 })]))
        .url,
    )
    for (const text of [
      'No calls seen yet.',
      'No decisions yet.',
      'Advice is off.',
      'audit: 0.01',
      'No remote tier',
    ])
      await see(text)
    await page.locator('nav button').last().click()
    for (const text of ['Too little data yet.', 'too few audits yet']) await see(text)
    expect(await page.locator('main').innerText()).not.to.match(/NaN|undefined|null|Infinity/)
  })

  it('draws which methods of a group read which, and says what caused a miss', async () => {
    otel.start()
    const shop = openShop(new Database())
    const tree = shop.cached('tree', async (depth) => (depth > 0 ? tree(depth - 1) : shop.users.get(2)))
    await Promise.all([shop.page(1), tree(1)])
    await visit((await inspect([shop.page, shop.greeting, shop.users, tree])).url)
    const picture = page.getByRole('img', { name: /reads/ })
    expect(await picture.locator('.node').count()).to.equal(4)
    expect(await picture.locator('.costly').count()).to.equal(0)

    const traceId = await inRequest(
      async (span) => (await shop.users.rename(1, 'new'), span.spanContext().traceId),
    )
    await shop.page(1)
    await see('1 miss', '.picture')
    expect(await picture.getAttribute('aria-label')).to.match(
      /^page\.\w+ reads greeting\.\w+: 1 miss\. greeting\.\w+ reads users\.get: 1 miss\. tree\.\w+ reads tree\.\w+: 0 misses\./,
    )
    await page.locator('.row', { hasText: 'invalidated · through users.get' }).click()
    for (const text of [
      'An invalidation of tags in users, in this process',
      'users.get, which its load had read',
      traceId,
    ])
      await see(text, '.waterfall')
    expect(await page.content()).not.to.contain('user:1')
    await shop.group.close()
  })

  it('follows calls live, filters them, and opens one into its waterfall', async () => {
    otel.start()
    const cache = otel.open(new CountingService(failing), { remoteCache: new TextStore() })
    await visit((await inspect([cache])).url)
    const traceId = await inRequest((span) => cache.get(1).then(() => span.spanContext().traceId))
    await Promise.all([cache.get(1), cache.get(1), rejection(cache.list('bad'))])
    await rows(4)
    expect([await tile('Calls'), await tile('Hit ratio')]).to.deep.equal(['4', '50.0%'])
    await see('remote:0 breaker closed')
    await page.getByRole('img', { name: /by outcome.*2 local, 1 miss, 1 failed/ }).waitFor()
    expect(await tile('Median load')).to.match(/\d ms$/)

    await button('miss').click()
    await rows(1)
    await page.locator('.row').click()
    const steps = await page.locator('.waterfall li > :first-child').allInnerTexts()
    expect(steps.map((step) => step.trim())).to.deep.equal([
      'call',
      'read remote:0 not found',
      'load',
      'write remote:0',
    ])
    expect(await page.locator('.waterfall dl').innerText())
      .to.include('cold')
      .and.include(traceId)

    await button('all').click()
    await button('list').click()
    await rows(1)
    await see('RangeError', '.row')
    expect([await tile('Calls'), await tile('Hit ratio')]).to.deep.equal(['1', '0.0%'])
  })

  it('counts shed calls, names a paused method until it recovers, and says why a call was shed', async () => {
    let isDown = true
    const service = new CountingService((id: unknown) => (isDown ? failing('bad') : id))
    const cache = cacheProxy(service, { backoff: '1h' })
    await visit((await inspect([cache])).url)
    for (let id = 0; id < 7; id++) await rejection(cache.get(id))
    await see('2 calls shed', '.title')
    await see('get paused by backoff', '.title')
    await page.locator('.row', { hasText: 'shed: backoff' }).first().click()
    expect(await page.locator('.waterfall').innerText())
      .to.include('Shed to spare the backend, so the caller got an error.')
      .and.include('backoff has paused its key or its method')
      .and.not.include('load failed')

    isDown = false
    await cache.list(1)
    await button('list').click()
    await see('.list', 'h2')
    expect(await page.locator('.title').innerText()).not.to.include('shed')
    await cache.get.refresh(0)
    await page.getByText('paused by backoff').waitFor({ state: 'detached' })
  })

  it('draws the advice with today’s setting marked, and the stale share', async () => {
    const cache = cacheProxy(new CountingService(), { advise: true, audit: 1, localMax: 40, ttl: '30s' })
    for (let i = 0; i < 3000; i++) {
      await cache.get(i % 2 ? i : 0)
      if (i % 50 === 0) await cache.channel.flush()
    }
    await visit((await inspect([cache])).url)
    const { sizes, methods } = cache.channel.advise()
    const percent = ({ hitRatio }: any) => `${(100 * hitRatio).toFixed(1)}%`
    expect(await page.locator('.today text').allTextContents()).to.deep.equal([
      percent(sizes[2]),
      '40',
      'today',
      percent(methods.get.ttls[2]),
      '30 s',
      'today',
    ])
    expect(await tile('Stale share')).to.equal('100.0%')
  })

  it('keeps names and messages as text, and fits a narrow screen however long they are', async () => {
    const markup = `</script><img src=x onerror="console.log(1)">${'w'.repeat(100)}`
    const error = Object.assign(new Error(markup), { name: markup })
    const cache = cacheProxy({ [markup]: async () => Promise.reject(error) }, { subject: markup })
    await page.setViewportSize({ width: 320, height: 600 })
    await visit((await inspect([cache], { errorMessages: true })).url)
    await rejection(cache[markup]())
    await page.locator('.row').click()
    for (const place of ['nav', 'h2', 'tbody', '.row']) await see(markup, place)
    await see(`${markup}: ${markup}`, '.waterfall')
    expect(await page.locator('img').count()).to.equal(0)
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(320)
  })

  it('works by keyboard, and keeps the focus and the rows still as news comes in', async () => {
    const cache = cacheProxy(new CountingService(failing))
    await visit((await inspect([cache])).url)
    for (const id of [1, 2]) await cache.get(id)
    await rows(2)
    const focused = page.locator(':focus')
    const tabbed = []
    for (let i = 0; i < 12 && (await page.locator('.row:focus').count()) === 0; i++) {
      await page.keyboard.press('Tab')
      tabbed.push(await focused.innerText())
    }
    expect(tabbed).to.include.members(['CountingService', 'Pause', 'get', 'all', 'miss'])
    const first = await focused.getAttribute('data-value')
    await page.keyboard.press('ArrowDown')
    const second = await focused.getAttribute('data-value')
    expect(second).not.to.equal(first)

    await rejection(cache.get('bad'))
    await eventually(async () => (await tile('Calls')) === '3')
    await rows(2)
    await page.keyboard.press('Enter')
    expect([
      await focused.getAttribute('data-value'),
      await focused.getAttribute('aria-expanded'),
    ]).to.deep.equal([second, 'true'])
    await page.keyboard.press('Escape')
    expect(await page.locator('.waterfall').count()).to.equal(0)
    await button('miss').focus()
    await rows(3)
    expect(await focused.innerText()).to.equal('miss')
  })

  it('pauses', async () => {
    const get = cacheFunction(() => 1)
    await visit((await inspect([get])).url)
    await button('Pause').click()
    await get()
    for (let i = 0; i < 3; i++) await page.waitForResponse(/frame=/)
    expect(await tile('Calls')).to.equal('0')
    await button('Resume').click()
    expect(await tile('Calls')).to.equal('1')
  })

  it('follows the system’s theme, and remembers another', async () => {
    await visit((await inspect([])).url)
    const isDark = async () =>
      Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor'))) < 128
    expect(await isDark()).to.equal(false)
    await page.emulateMedia({ colorScheme: 'dark' })
    expect(await isDark()).to.equal(true)
    await button('Theme: system').click()
    await page.reload()
    await button('Theme: light').waitFor()
    expect(await isDark()).to.equal(false)
  })

  it('asks for nothing but its own address, wherever it is mounted', async () => {
    const handler = inspector([])
    const asked = new Set<string>()
    page.on('request', (request) => asked.add(request.url().replace(/[?&]frame=.*/, '')))
    const server = await serve((request: any, response: any) => {
      // As Express does.
      request.url = request.url.replace(/^\/stripped\/?/, '/')
      handler(request, response)
    })
    for (const path of ['/a/cache', '/a/cache/', '/stripped', '/stripped/', '/cache?token=1']) {
      const url = `http://127.0.0.1:${portOf(server)}${path}`
      await page.goto('about:blank')
      asked.clear()
      await visit(url)
      expect([...asked]).to.deep.equal([url])
    }
  })

  it('lets its server close, says so, and starts afresh with the next process', async () => {
    const [old, next] = ['old', 'next'].map((subject) => cacheFunction(() => 1, { subject }))
    const { server, url } = await inspect([next, old])
    const port = portOf(server)
    await visit(url)
    await button('old').click()
    await old()
    await page.locator('.row').click()
    await new Promise((resolve) => server.close(resolve))
    await see('No connection', '#status')
    await inspect([next], undefined, port)
    await see('next', 'h2')
    await see('No decisions yet.')
  })

  it('shows the outages of `npm start -- --serve`', async () => {
    const demo = await serveDemo()
    try {
      await visit(demo.url)
      page.setDefaultTimeout(90_000)
      await button('fallback').click()
      await see('ShopError', '.row')
      await see('product paused by backoff', '.title')
      await see(/\d calls shed/, '.title')
      await page.locator('.row', { hasText: 'shed: backoff' }).first().click()
      await see('Shed to spare the backend, so the caller got the last good value.', '.waterfall')
      await see('remote:0 breaker open')
      await see('localMax', 'figcaption')
    } finally {
      await page.goto('about:blank')
      expect(await demo.stop()).to.include({ code: 0, stderr: '' })
    }
  })
})
