// A script that gives a coordinator a client which it never connects, and closes nothing.
import { cacheFunction } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { PACKAGES, type Mode } from '../support/clients.js'

const [name, mode, ports, remoteTimeout] = process.argv.slice(2)
const client = PACKAGES[name as keyof typeof PACKAGES][mode as Mode](ports.split(',').map(Number))
const cached = cacheFunction((id: number) => id, {
  subject: 'script',
  coordinator: redisCoordinator(client),
  remoteTimeout: Number(remoteTimeout),
})
cached.channel.on('error', () => {})
console.log(await cached(1), await cached.delete(1))
