import { text } from 'node:stream/consumers'
import { Directory } from '../setups/fetch.js'
import { httpUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreDirectory extends Directory {
  async response() {
    return fetch(`${this.base}/users/1`)
  }
  async body() {
    return { body: (await this.response()).body }
  }
  async bytes() {
    return (await this.response()).arrayBuffer()
  }
  async blob() {
    return (await this.response()).blob()
  }
  async withHeaders() {
    const response = await this.response()
    return { headers: response.headers, user: await response.json() }
  }
  async withPlainHeaders() {
    const { headers, user } = await this.withHeaders()
    return { headers: Object.fromEntries(headers), user }
  }
}

const once = { warning: /only once/, remedy: 'the parsed body' }

export default defineStack({
  open: () => new MoreDirectory(httpUrl()),
  options: {},
  reads: {
    'the parsed body': { call: (directory) => directory.user(1, AbortSignal.timeout(30_000)), shows: 'Ada' },
    'an ArrayBuffer': { call: (directory) => directory.bytes(), shows: 'ArrayBuffer(123,' },
    'a Response': {
      call: (directory) => directory.response(),
      use: (response) => response.json(),
      shows: 'Ada',
      unfit: once,
    },
    'a body in an object': {
      call: (directory) => directory.body(),
      use: ({ body }) => text(body),
      shows: 'Ada',
      unfit: once,
    },
    'a Blob': {
      call: (directory) => directory.blob(),
      use: (blob) => blob.text(),
      shows: 'Ada',
      unfit: { warning: /Blob/, remedy: 'an ArrayBuffer' },
    },
    Headers: {
      call: (directory) => directory.withHeaders(),
      use: ({ headers, user }) => [headers.get('content-type'), user],
      shows: 'application/json',
      unfit: { warning: /Headers/, remedy: 'headers as an object' },
    },
    'headers as an object': { call: (directory) => directory.withPlainHeaders(), shows: 'application/json' },
  },
})
