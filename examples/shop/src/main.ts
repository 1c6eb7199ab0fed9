// One process of the shop: node --import ./dist/telemetry.js dist/main.js
import 'reflect-metadata'
import { Global, Module, type Type } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { AdminController } from './admin.controller.js'
import { Database } from './database.js'
import { settings } from './settings.js'
import { ShopController } from './shop.controller.js'
import { sdk } from './telemetry.js'

const { ShopModule }: { ShopModule: Type } = await import(`./setups/${settings.setup}.js`)

@Global()
@Module({ providers: [Database], exports: [Database] })
class DatabaseModule {}

@Module({ imports: [DatabaseModule, ShopModule], controllers: [ShopController, AdminController] })
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] })
await app.listen(settings.port, '127.0.0.1')

async function stop() {
  await app.close()
  await sdk.shutdown()
  process.exit()
}
let stopping: Promise<void> | undefined
// 'disconnect' comes when the driver has gone.
for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => (stopping ??= stop()))

if (process.send) process.send(await app.getUrl())
else console.log(await app.getUrl())
