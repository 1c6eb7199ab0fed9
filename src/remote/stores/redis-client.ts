// ioredis, iovalkey and node-redis clients, told apart by shape. None of these packages is imported.
import { hasMethods } from '../../options/rules.js'
import { errorType, messageOf } from '../../runtime/errors.js'

/** iovalkey counts as ioredis. One of its clients in Sentinel mode sends commands as to one server. */
export type ClientKind =
  | 'ioredis'
  | 'ioredis cluster'
  | 'node-redis'
  | 'node-redis cluster'
  | 'node-redis sentinel'
  | 'node-redis pool'

/** Sends a command, named in lower case, as it stands to the master that has `key`. Strings come back as strings. */
export type Send = (key: string, command: string[]) => Promise<unknown>

interface Credentials {
  password?: string
  sentinelPassword?: string
  redisOptions?: Credentials
}

interface AnyClient {
  sendCommand(...args: unknown[]): Promise<unknown>
  call(...command: string[]): Promise<unknown>
  isCluster?: boolean
  options?: Credentials & { legacyMode?: boolean }
  _options?: { defaults?: Credentials }
  v4: AnyClient
}

export function clientKind(value: unknown): ClientKind | undefined {
  if (!hasMethods(value, 'sendCommand', 'connect', 'on')) return undefined
  const client = value as AnyClient
  if (hasMethods(client, 'call', 'defineCommand')) return client.isCluster ? 'ioredis cluster' : 'ioredis'
  if (!('isOpen' in client)) return undefined
  if (hasMethods(client, 'getMasterNode')) return 'node-redis sentinel'
  if ('masters' in client) return 'node-redis cluster'
  if ('totalClients' in client) return 'node-redis pool'
  return hasMethods(client, 'duplicate') ? 'node-redis' : undefined
}

/** Overrides the client's own mapping, which may give Buffers. */
const AS_STRINGS = { typeMapping: {} }

/** node-redis's `sendCommand` adds no key prefix, and goes past its client-side cache. */
export function senderOf(given: object): Send {
  const client = given as AnyClient
  switch (clientKind(client)) {
    case 'ioredis':
    case 'ioredis cluster':
      return ioredisSender(client)
    case 'node-redis cluster':
      return (key, command) => client.sendCommand(key, false, command, AS_STRINGS)
    case 'node-redis sentinel':
      return (_key, command) => client.sendCommand(false, command, AS_STRINGS)
    default: {
      const modern = client.options?.legacyMode ? client.v4 : client
      return (_key, command) => modern.sendCommand(command, AS_STRINGS)
    }
  }
}

/**
 * Builds commands on a view of the client that has no key prefix and no automatic pipelines: a pipeline
 * follows a redirection only if all its commands got the same one.
 */
function ioredisSender(client: AnyClient): Send {
  const view = Object.create(client, {
    options: { value: { ...client.options, keyPrefix: undefined, enableAutoPipelining: false } },
    sendCommand: { value: (command: unknown) => client.sendCommand(command) },
  }) as AnyClient
  // `call` flattens its arguments.
  return (_key, command) => view.call(command[0], command.slice(1) as never)
}

export function passwordsOf(client: object | undefined): (string | undefined)[] {
  const { options, _options } = (client ?? {}) as AnyClient
  const sources = [options, options?.redisOptions, _options?.defaults]
  return sources.flatMap((source) => [source?.password, source?.sentinelPassword])
}

/** An error's message with no password. Redis repeats the arguments of a command that it does not know. */
export function safeMessage(error: unknown, passwords: (string | undefined)[]): string {
  const { lastNodeError } = (error ?? {}) as { lastNodeError?: unknown }
  let message = (lastNodeError ? `${messageOf(error)} ${messageOf(lastNodeError)}` : messageOf(error))
    .replace(/\/\/[^/]*@/g, '//***@')
    .replace(/,? with args beginning with:.*/s, '')
  for (const password of passwords) if (password) message = message.replaceAll(password, '***')
  return message
}

/** A copy of a client's error. ioredis's own carries the command, with the password or the stored value. */
export function safeError(error: unknown, client: object): Error {
  const { code } = (error ?? {}) as { code?: unknown }
  const copy = new Error(safeMessage(error, passwordsOf(client)))
  return Object.assign(copy, { name: errorType(error) }, code === undefined ? {} : { code })
}
