import type { IncomingMessage, ServerResponse } from 'node:http'
import { Controller, Get, Req, Res, UseGuards } from '@nestjs/common'
import { AdminGuard } from './admin.guard.js'
import { Database } from './database.js'
import { prometheus } from './telemetry.js'

@Controller('admin')
@UseGuards(AdminGuard)
export class AdminController {
  constructor(private readonly database: Database) {}

  @Get('queries')
  queries() {
    return { queries: this.database.queries }
  }

  @Get('metrics')
  metrics(@Req() request: IncomingMessage, @Res() response: ServerResponse) {
    prometheus.getMetricsRequestHandler(request, response)
  }
}
