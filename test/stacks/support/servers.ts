/** Throws rather than let a client fall back on its default port, where some other server may be. */
function address(name: string) {
  const url = process.env[name]
  if (!url) throw new Error(`${name} is not set. Run these tests with npm test, which starts their servers.`)
  return url
}

export const redisUrl = () => address('STACKS_REDIS')
export const postgresUrl = () => address('STACKS_POSTGRES')
export const httpUrl = () => address('STACKS_HTTP')
