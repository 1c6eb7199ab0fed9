const { cacheFunction } = require('glasscache')

// Whichever file runs second waits while the timers of the first one's cache come due.
it('leaves a cache open', async () => {
  // Jest takes apart only the globals that a file has set, as this does with Date.
  jest.useFakeTimers().useRealTimers()
  await new Promise((resolve) => setTimeout(resolve, 300))
  const read = cacheFunction(async () => 1, { checkPeriod: 100, statsInterval: 100 })
  expect(await read()).toBe(1)
  module.exports = read
})
