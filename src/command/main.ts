#!/usr/bin/env node
// The package's command. It exits with 0 if all is well, 1 if something is left to mend, and 2 if it could not run.
import { messageOf } from '../runtime/errors.js'
import { postgres } from './postgres.js'

const COMMANDS = new Map([['postgres', postgres]])

const HELP = `Usage: glasscache COMMAND

  postgres check URL    tell whether a database can be watched, and how its tables would be cached
  postgres setup URL    print the SQL that prepares it

Add --help to a command for its options.`

async function main([name, ...args]: string[]): Promise<number> {
  const command = COMMANDS.get(name)
  if (command) return command(args)
  // No argument is ever repeated, as it may hold a password.
  if (name !== '--help' && name !== '-h')
    throw new Error(`${name ? 'unknown' : 'missing'} command\n\n${HELP}`)
  console.log(HELP)
  return 0
}

main(process.argv.slice(2)).then(
  (code) => (process.exitCode = code),
  (error) => {
    console.error(messageOf(error).replace(/^(glasscache: )?/, 'glasscache: '))
    process.exitCode = 2
  },
)
