// A user's server, to be bundled. Prints what its inspector serves.
import { cacheFunction } from 'glasscache'
import { inspector } from 'glasscache/inspector'
import { redisCoordinator } from 'glasscache/redis'
import { sharedMemoryStore } from 'glasscache/shared-memory'

async function main() {
  const user = cacheFunction(async (id) => ({ id }), { subject: 'users' })
  await user(1)
  await user(1)
  const server = await inspector([user.channel]).listen()
  const url = `http://127.0.0.1:${server.address().port}/`
  const response = await fetch(url)
  const page = { html: await response.text(), policy: response.headers.get('content-security-policy') }
  const { caches } = await (await fetch(`${url}?frame=`)).json()
  server.close()

  let stored
  try {
    const store = sharedMemoryStore({ path: 'bundled-store', max: 1 })
    await store.set('key', 'value')
    stored = await store.get('key')
    await store.disconnect()
  } catch (error) {
    stored = error.message
  }
  const { outcomes } = caches[0].methods[0]
  console.log(JSON.stringify({ page, outcomes, stored, redis: typeof redisCoordinator }))
}

main()
