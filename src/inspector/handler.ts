import { once } from 'node:events'
import {
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type Server,
  type ServerResponse,
} from 'node:http'
import { invalid } from '../options/rules.js'
import { messageOf, warn } from '../runtime/errors.js'
import { Timer } from '../runtime/timers.js'
import { pageDocument } from './document.js'
import type { Watch } from './watch.js'

/** Answers that their readers have not yet taken: how many there may be, and for how long. */
const MOST_UNSENT = 32
const SENDING_TIME = 10_000

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
}

export type Handler = (request: IncomingMessage, response: ServerResponse) => void

function send(
  response: ServerResponse,
  status: number,
  type: string,
  body: string,
  headers?: OutgoingHttpHeaders,
): void {
  const content = { 'content-type': `${type}; charset=utf-8`, 'content-length': Buffer.byteLength(body) }
  response.writeHead(status, { ...HEADERS, ...content, ...headers })
  response.end(response.req.method === 'HEAD' ? undefined : body)
}

/** The path plays no part: `?frame=` asks for data, and anything else gets the page. */
export function handlerFor(watch: Watch): Handler {
  const unsent = new Set<ServerResponse>()

  function limit(response: ServerResponse): void {
    unsent.add(response)
    const timer = new Timer(SENDING_TIME, () => {
      unsent.delete(response)
      response.destroy()
    })
    response.once('close', () => {
      unsent.delete(response)
      timer.cancel()
    })
  }

  function answer({ method, url = '' }: IncomingMessage, response: ServerResponse): void {
    if (method !== 'GET' && method !== 'HEAD') {
      return send(response, 405, 'text/plain', 'The inspector is read-only.\n', { allow: 'GET, HEAD' })
    }
    if (unsent.size >= MOST_UNSENT) {
      return send(response, 503, 'text/plain', 'The inspector has too many readers.\n', {
        'retry-after': '1',
      })
    }
    limit(response)
    const cursor = new URLSearchParams(/\?(.*)/.exec(url)?.[1]).get('frame')
    if (cursor !== null) return send(response, 200, 'application/json', JSON.stringify(watch.poll(cursor)))
    const { html, policy } = pageDocument()
    send(response, 200, 'text/html', html, { 'content-security-policy': policy })
  }

  // A throw from a request handler would end the process that is being inspected.
  return (request, response) => {
    try {
      answer(request, response)
    } catch (error) {
      warn(`the inspector could not answer: ${messageOf(error)}`)
      if (response.headersSent) response.destroy()
      else send(response, 500, 'text/plain', 'The inspector failed. See the warning of its process.\n')
    }
  }
}

/** Any port will do, as a tunnel may change it. */
const OWN_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?$/i

export async function listen(handler: Handler, port: number): Promise<Server> {
  // Node would take a string for the path of a socket.
  if (!Number.isInteger(port) || port < 0 || port > 65535) {
    throw invalid('port', port, 'a whole number from 0 to 65535')
  }
  const server = createServer((request, response) => {
    // Another site can point its own name at 127.0.0.1, and would then be allowed to read the answers.
    if (OWN_HOST.test(request.headers.host ?? '')) handler(request, response)
    else send(response, 403, 'text/plain', 'The inspector answers only to localhost, 127.0.0.1 and [::1].\n')
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return server
}
