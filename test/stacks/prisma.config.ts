import { PrismaPg } from '@prisma/adapter-pg'
import { defineConfig } from 'prisma/config'

// With a schema engine in JavaScript, the command line downloads none. Generating a client never connects.
export default defineConfig({
  experimental: { adapter: true },
  engine: 'js',
  schema: 'prisma/schema.prisma',
  adapter: async () =>
    new PrismaPg({ connectionString: (await import('./support/servers.js')).postgresUrl() }),
})
