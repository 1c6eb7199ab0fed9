// Starts the application, reads, stops, and prints what happened.
import { inspect } from 'node:util'
import { NestFactory } from '@nestjs/core'
import { AppModule } from './app.module'
import { Database, RedisClient } from './database'
import { ReportsService } from './reports.service'
import { UsersService } from './users.service'

async function main() {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] })
  await app.get(RedisClient).ping()
  const reports = app.get(ReportsService)
  const answers = [await reports.author(1), await app.get(UsersService).find(1)].map((user) => inspect(user))
  const { reads } = app.get(Database)
  await app.close()
  console.log(JSON.stringify({ answers, reads, ran: reports.ran }))
}

void main()
