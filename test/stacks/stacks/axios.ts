import { text } from 'node:stream/consumers'
import axios, { type ResponseType } from 'axios'
import { Directory } from '../setups/axios.js'
import { httpUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreDirectory extends Directory {
  async response(responseType: ResponseType) {
    return this.http.get('/users/1', { responseType })
  }
  async bytes() {
    return (await this.response('arraybuffer')).data
  }
}

export default defineStack({
  open: () => new MoreDirectory(axios.create({ baseURL: httpUrl(), proxy: false })),
  options: {},
  reads: {
    'the data': {
      call: (directory) => directory.user(1, new AbortController().signal),
      shows: 'Ada',
      others: [(directory) => directory.user(2)],
    },
    'binary data': { call: (directory) => directory.bytes(), shows: 'Buffer(123,' },
    'a whole response': {
      call: (directory) => directory.response('json'),
      use: ({ status, data, headers }) => [status, data, headers.get('content-type')],
      shows: "200, Object(id: 1, name: 'Ada'), 'application/json'",
      unfit: { warning: /headers|request|config/, remedy: 'the data' },
    },
    'a response with a stream': {
      call: (directory) => directory.response('stream'),
      use: ({ data }) => text(data),
      shows: 'Ada',
      unfit: { warning: /only once/, remedy: 'binary data' },
    },
  },
})
