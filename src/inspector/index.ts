import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Channel } from '../api/channel.js'
import type { CacheGroup } from '../api/group.js'
import type { Engine } from '../engine/engine.js'
import { hasMethods, invalid } from '../options/rules.js'
import { borrow } from '../runtime/copies.js'
import { handlerFor, listen } from './handler.js'
import { Watch } from './watch.js'

/** The options of `inspector`. */
export interface InspectorOptions {
  /** Shows each error's message beside its type. Off by default, as a message may quote arguments or values. */
  errorMessages?: boolean
}

/** A request handler that serves the page at any path. It checks neither who asks nor the `Host` header. */
export interface Inspector {
  (request: IncomingMessage, response: ServerResponse): void
  /** Serves the page on 127.0.0.1, to local host names only. Port 0, the default, picks a free one. */
  listen(port?: number): Promise<Server>
}

/** A live, read-only page about these caches, or all of a group's. It records nothing while nobody has it open. */
export function inspector(
  channels: readonly Pick<Channel, 'stats' | 'advise'>[] | Pick<CacheGroup, 'channels'>,
  options: InspectorOptions = {},
): Inspector {
  const handler = handlerFor(new Watch(enginesOf(channels), wantsMessages(options)))
  return Object.assign(handler, { listen: (port = 0) => listen(handler, port) })
}

/** A group may gain caches while it is shown. */
function enginesOf(given: unknown): () => Engine[] {
  if (hasMethods(given, 'channels')) return () => (given as CacheGroup).channels().map(checkedEngine)
  if (!Array.isArray(given)) throw invalid('channels', given, 'an array such as [users.channel], or a group')
  const engines = [...new Set(Array.from(given, checkedEngine))]
  return () => engines
}

function checkedEngine(channel: unknown, index: number): Engine {
  const engine = borrow<Engine>(channel, 'engine')
  if (engine) return engine
  throw invalid(`channels[${index}]`, channel, 'the `channel` of a cache')
}

function wantsMessages(options: InspectorOptions): boolean {
  const isObject = typeof options === 'object' && options !== null
  if (!isObject || Object.keys(options).some((name) => name !== 'errorMessages')) {
    throw invalid('options', options, '{ errorMessages }')
  }
  const { errorMessages = false } = options
  if (typeof errorMessages !== 'boolean') throw invalid('errorMessages', errorMessages, 'true or false')
  return errorMessages
}
