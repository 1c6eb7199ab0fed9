import { parseArgs } from 'node:util'
import { explain } from '../postgres/checks/failures.js'
import { codeOf, Connection, type Address, type PgModule } from '../postgres/stream/connection.js'
import { keepAlive } from '../runtime/timers.js'
import { check } from './postgres-check.js'
import { setup } from './postgres-setup.js'

const HELP = `Usage: glasscache postgres check URL [--publication NAME]
       glasscache postgres setup URL [--publication NAME] [--apply]

  check          tell what is missing, and which tables would be cached by row, by table or not at all
  setup          print the SQL that mends it, with the best replica identity for each table
  URL            postgresql://user:password@host:5432/database; the password may be in PGPASSWORD instead
  --publication  the publication to follow (default: glasscache)
  --apply        run the part of that SQL that blocks no read or write

It exits with 0 if all is well, with 1 if check or --apply leaves something to mend, and with 2 if it could not run.`

/** How long the server may be silent, in ms. */
const SILENCE = 15_000

const misuse = (what: string): Error => new Error(`${what}\n\n${HELP}`)

export async function postgres(args: string[]): Promise<number> {
  const { values, positionals } = parse(args)
  if (values.help) {
    console.log(HELP)
    return 0
  }
  const [action, url, ...rest] = positionals
  const { publication = 'glasscache', apply = false } = values
  if (action !== 'check' && action !== 'setup') throw misuse('say check or setup')
  if (!/^(postgres(ql)?:\/\/|socket:|\/)/.test(url ?? ''))
    throw misuse('give a URL that begins with postgresql://')
  if (rest.length > 0) throw misuse('give one URL, in quotes')
  if (apply && action === 'check') throw misuse('--apply goes with setup')
  if (!publication || Buffer.byteLength(publication) > 63)
    throw misuse('a publication has a name of 1 to 63 bytes')

  const address: Address = { pg: await importPg(), connection: url }
  const held = keepAlive()
  let connection: Connection | undefined
  try {
    connection = new Connection(address, 'plain', SILENCE)
    await connection.open()
    const { query } = connection
    const isWell = await (action === 'check'
      ? check(query, publication, address, SILENCE)
      : setup(query, publication, apply))
    return isWell ? 0 : 1
  } catch (error) {
    throw explain(error, address)
  } finally {
    await connection?.close()
    held.cancel()
  }
}

interface Arguments {
  values: { publication?: string; apply?: boolean; help?: boolean }
  positionals: string[]
}

function parse(args: string[]): Arguments {
  try {
    return parseArgs({
      args,
      allowPositionals: true,
      options: {
        publication: { type: 'string' },
        apply: { type: 'boolean' },
        help: { type: 'boolean', short: 'h' },
      },
    })
  } catch (error) {
    throw misuse(
      codeOf(error) === 'ERR_PARSE_ARGS_UNKNOWN_OPTION' ? 'unknown option' : 'an option has a wrong value',
    )
  }
}

async function importPg(): Promise<PgModule> {
  try {
    return (await import('pg')).default
  } catch (error) {
    if (!codeOf(error)?.endsWith('MODULE_NOT_FOUND')) throw error
    throw new Error('this command needs the package pg. Install it beside glasscache: npm install pg', {
      cause: error,
    })
  }
}
