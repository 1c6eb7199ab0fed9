// A service to be bundled. Usage: node <bundle> [subject]
import { Decimal } from 'decimal.js'
import { cacheProxy } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import { classes } from '../setups/decimal.js'
import { redisUrl } from '../support/servers.js'

class Invoices {
  loads = 0

  async find(id: number) {
    this.loads++
    return { id, total: new Decimal('19.90'), due: new Date(0), lines: new Map([['A-1', 2n]]) }
  }
}

const show = ({ total, due, lines }: Awaited<ReturnType<Invoices['find']>>) =>
  `${total instanceof Decimal} ${total.times(2).toFixed(2)} ${due.toISOString()} ${typeof lines.get('A-1')}`

async function main() {
  const warnings: string[] = []
  process.on('warning', ({ message }) => warnings.push(message))
  const redis = new Redis(redisUrl())
  const coordinator = redisCoordinator(redis)
  const options = {
    subject: process.argv[2],
    classes,
    remoteCache: redis,
    coordinator,
    remoteTimeout: 10_000,
  }
  const invoices = cacheProxy(new Invoices(), options)

  const answers = [await new Invoices().find(1), await invoices.find(1), await invoices.find(1)].map(show)
  await invoices.channel.flush()
  await invoices.channel.close()
  await coordinator.close()
  await redis.quit()
  console.log(JSON.stringify({ answers, loads: invoices.loads, warnings, className: Invoices.name }))
}

void main()
