import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import { engineOf, type Channel } from '../api/channel.js'
import type { Engine } from '../engine/engine.js'
import { invalid } from '../options/rules.js'
import { handlerFor } from './handler.js'
import { listen } from './listen.js'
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

/** A live, read-only page about these caches. It records nothing while nobody has it open. */
export function inspector(
  channels: readonly Pick<Channel, 'stats' | 'advise'>[],
  options: InspectorOptions = {},
): Inspector {
  if (!Array.isArray(channels)) throw invalid('channels', channels, 'an array such as [users.channel]')
  const engines = new Set(Array.from(channels, checkedEngine))
  const handler = handlerFor(new Watch([...engines], wantsMessages(options)))
  return Object.assign(handler, { listen: (port = 0) => listen(handler, port) })
}

function checkedEngine(channel: unknown, index: number): Engine {
  const engine = engineOf(channel)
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
