import { Injectable, type OnApplicationShutdown } from '@nestjs/common'
import { Redis } from 'ioredis'

@Injectable()
export class Database {
  private readonly names = new Map([[1, 'Ada']])
  reads = 0

  async user(id: number) {
    this.reads++
    return { id, name: this.names.get(id), born: new Date(0), roles: new Set(['admin']) }
  }

  async rename(id: number, name: string) {
    this.names.set(id, name)
  }
}

@Injectable()
export class RedisClient extends Redis implements OnApplicationShutdown {
  constructor() {
    // Without an address, ioredis would try its default port.
    if (!process.env.STACKS_REDIS)
      throw new Error('Run these tests with npm test, which starts their servers.')
    super(process.env.STACKS_REDIS)
  }

  onApplicationShutdown() {
    this.disconnect()
  }
}
