import { Module } from '@nestjs/common'
import { EventEmitterModule } from '@nestjs/event-emitter'
import { ScheduleModule } from '@nestjs/schedule'
import { Database, RedisClient } from './database'
import { cachedReports } from './reports.provider'
import { UsersService } from './users.service'

@Module({
  imports: [ScheduleModule.forRoot(), EventEmitterModule.forRoot()],
  providers: [Database, RedisClient, UsersService, cachedReports],
})
export class AppModule {}
