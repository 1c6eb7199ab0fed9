import { defer, firstValueFrom } from 'rxjs'
import { Directory } from '../setups/fetch.js'
import { httpUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class Streams {
  async observable(id: number) {
    return defer(() => new Directory(httpUrl()).user(id))
  }
  async value(id: number) {
    return firstValueFrom(await this.observable(id))
  }
}

export default defineStack({
  open: () => new Streams(),
  options: {},
  reads: {
    'an Observable': {
      call: (streams) => streams.observable(1),
      use: (observable) => firstValueFrom(observable),
      shows: 'Ada',
      unfit: { warning: /Observable/, remedy: 'its first value' },
    },
    'its first value': { call: (streams) => streams.value(1), shows: 'Ada' },
  },
})
