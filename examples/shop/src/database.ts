import { Injectable, Logger, type OnApplicationShutdown } from '@nestjs/common'
import pg from 'pg'
import { settings } from './settings.js'

export type Query = <Row>(text: string, ...values: unknown[]) => Promise<Row[]>

@Injectable()
export class Database implements OnApplicationShutdown {
  /** The statements that this process has sent. */
  queries = 0

  private readonly pool = new pg.Pool({
    connectionString: settings.databaseUrl,
    options: `-c search_path=${settings.name}`,
  }).on('error', (error) => new Logger('Postgres').warn(error.message))

  readonly query = this.queryOn(this.pool)

  async transaction<Result>(work: (query: Query) => Promise<Result>): Promise<Result> {
    const client = await this.pool.connect()
    const query = this.queryOn(client)
    try {
      await query('BEGIN')
      const result = await work(query)
      await query('COMMIT')
      return result
    } catch (error) {
      await query('ROLLBACK')
      throw error
    } finally {
      client.release()
    }
  }

  onApplicationShutdown() {
    return this.pool.end()
  }

  private queryOn(client: pg.Pool | pg.PoolClient): Query {
    return async (text, ...values) => {
      this.queries++
      return (await client.query(text, values)).rows
    }
  }
}
