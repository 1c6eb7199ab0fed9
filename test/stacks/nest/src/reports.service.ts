import { OnEvent } from '@nestjs/event-emitter'
import { Interval } from '@nestjs/schedule'
import type { Database } from './database'

/** Notes each hook and job that really runs. */
export class ReportsService {
  readonly ran: string[] = []

  constructor(private readonly database: Database) {}

  async author(id: number) {
    return this.database.user(id)
  }

  async onModuleInit() {
    this.ran.push('onModuleInit')
  }

  async onApplicationBootstrap() {
    this.ran.push('onApplicationBootstrap')
  }

  async onModuleDestroy() {
    this.ran.push('onModuleDestroy')
  }

  async beforeApplicationShutdown() {
    this.ran.push('beforeApplicationShutdown')
  }

  async onApplicationShutdown() {
    this.ran.push('onApplicationShutdown')
  }

  @Interval(10_000)
  tick() {
    this.ran.push('sync interval')
  }

  @Interval(10_000)
  async poll() {
    this.ran.push('async interval')
  }

  @OnEvent('order')
  note() {
    this.ran.push('sync event')
  }

  @OnEvent('order')
  async tally() {
    this.ran.push('async event')
  }

  @OnEvent('order')
  forward() {
    this.ran.push('promise event')
    return Promise.resolve()
  }
}
