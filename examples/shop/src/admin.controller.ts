import type { IncomingMessage, ServerResponse } from 'node:http'
import { Controller, Get, Post, Req, Res, UseGuards } from '@nestjs/common'
import { AdminGuard } from './admin.guard.js'
import { Database } from './database.js'
import { Shop } from './shop.js'
import { prometheus } from './telemetry.js'

@Controller('admin')
@UseGuards(AdminGuard)
export class AdminController {
  constructor(
    private readonly database: Database,
    private readonly shop: Shop,
  ) {}

  @Get('queries')
  queries() {
    return { queries: this.database.queries }
  }

  @Post('purge')
  async purge() {
    await this.shop.purge()
  }

  @Get('metrics')
  metrics(@Req() request: IncomingMessage, @Res() response: ServerResponse) {
    prometheus.getMetricsRequestHandler(request, response)
  }
}
