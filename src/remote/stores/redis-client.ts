// ioredis, iovalkey and node-redis clients, told apart by shape. None of these packages is imported.
import { AsyncResource } from 'node:async_hooks'
import { types } from 'node:util'
import { hasMethods } from '../../options/rules.js'
import { Collector } from '../../runtime/collector.js'
import { sharedByCopies } from '../../runtime/copies.js'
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
  removeListener?(event: symbol, listener: () => void): unknown
  isCluster?: boolean
  stream?: { cork?(): void; uncork?(): void }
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
  const call = unboundCall(client)
  // `call` flattens its arguments.
  const send = (command: string[]): Promise<unknown> => call.call(view, command[0], command.slice(1) as never)
  if (client.isCluster) return (_key, command) => send(command)
  const socket = socketOf(client)
  return (_key, command) =>
    new Promise((resolve) => socket.add({ send, command, resolve, context: new AsyncResource('glasscache') }))
}

interface Command {
  send(command: string[]): Promise<unknown>
  command: string[]
  /** For the client's instrumentation. */
  context: AsyncResource
  resolve(reply: Promise<unknown>): void
}

const sockets = new WeakMap<object, Collector<Command>>()

/** ioredis writes each command by itself, and a write costs both sides more than a command. node-redis gathers them. */
function socketOf(client: AnyClient): Collector<Command> {
  const write = (commands: Command[]): void => {
    const stream = commands.length > 1 ? client.stream : undefined
    stream?.cork?.()
    for (const { send, command, context, resolve } of commands)
      resolve(context.runInAsyncScope(async () => send(command)))
    stream?.uncork?.()
  }
  if (!sockets.has(client)) sockets.set(client, new Collector(write, 'turn'))
  return sockets.get(client)!
}

/** A Proxy around the client may bind its methods to it, and a bound `call` would pass the view by. */
function unboundCall(client: AnyClient): AnyClient['call'] {
  if (!types.isProxy(client)) return client.call
  // This changes nothing, and returns what the methods run on, even if the Proxy's own target is a blank.
  const receiver = client.removeListener?.(Symbol(), () => {})
  const prototype = Object.getPrototypeOf(receiver ?? client) as AnyClient
  return (hasMethods(prototype, 'call', 'defineCommand') ? prototype : client).call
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

/** What Keyv 5 takes when it is given none. */
const DEFAULT_NAMESPACE = 'keyv'

interface Named {
  namespace?: unknown
  store?: Named
  client?: Named
  /** ioredis. */
  options?: { keyPrefix?: unknown }
  /** node-redis. */
  _keyPrefix?: unknown
}

/** The Keyv namespace or the client's key prefix by which a store is kept apart from others, if any. */
export function namespaceOf(given: unknown): string | undefined {
  const { store, client } = Object(given) as Named
  const names = [given, store, client, store?.client].flatMap((part) => {
    const { namespace, options, _keyPrefix } = Object(part) as Named
    return [namespace === DEFAULT_NAMESPACE ? undefined : namespace, options?.keyPrefix, _keyPrefix]
  })
  return names
    .map((name) => (typeof name === 'string' || Buffer.isBuffer(name) ? String(name) : ''))
    .find(Boolean)
}

// node-redis 5 can write a command to a TLS socket that has just closed, after it has failed all the others. On
// the next connection that command takes a reply of the handshake, and the client never becomes ready again.

interface Client {
  on?(event: string, listener: () => void): unknown
  masters?: { client?: Client }[]
  /** Not public. Where it is missing, nothing is done. */
  _getQueue?(): { flushWaitingForReply?(error: Error): void }
}

const watched = sharedByCopies('clientsWatchedForStrays', () => new WeakSet<object>())

/** Fails such commands as a connection opens: nothing that was written before then can get its reply. */
export function failStrayCommands(given: object): void {
  const client = given as Client
  if (watched.has(client)) return
  watched.add(client)
  if (client.masters) {
    client.on?.('node-reconnecting', () => {
      for (const master of client.masters!) if (master.client) failStrayCommands(master.client)
    })
  } else if (client._getQueue) {
    client.on?.('connect', () => {
      client._getQueue!().flushWaitingForReply?.(new Error('Socket closed unexpectedly'))
    })
  }
}
