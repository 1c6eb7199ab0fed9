// What the environment tells a process of the shop.
function required(name: string): string {
  const value = process.env[name]
  if (value) return value
  throw new Error(`${name} is not set`)
}

export const settings = {
  /** The file in setups/ that answers the requests. */
  setup: required('SHOP_SETUP'),
  /** Names the shop's schema in Postgres, and its keys in Redis. */
  name: required('SHOP_NAME'),
  /** Whether pages show ratings. Without them, each of their queries is a look-up by index. */
  showsRatings: process.env.SHOP_QUERIES !== 'cheap',
  adminToken: required('SHOP_ADMIN_TOKEN'),
  databaseUrl: required('DATABASE_URL'),
  redis: redisAddress(),
  port: Number(process.env.PORT ?? 0),
}

/** A `sentinel://host:port/master` URL names a Sentinel, and the master that it watches. */
function redisAddress() {
  const url = required('REDIS_URL')
  const { protocol, hostname: host, port, pathname } = new URL(url)
  return protocol === 'sentinel:'
    ? { name: pathname.slice(1), sentinels: [{ host, port: Number(port) }] }
    : url
}
