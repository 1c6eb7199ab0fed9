import type { Readable } from 'node:stream'
import { cacheProxy } from 'glasscache'
import type { Observable } from 'rxjs'

interface Row {
  tag: string
}
declare const service: {
  observable(): Observable<Row>
  promised(): Promise<Observable<Row>>
  generator(): AsyncGenerator<Row>
  iterable(): AsyncIterable<Row>
  list(): Promise<Row[]>
  stream(): Readable
}

cacheProxy(service, {
  methods: {
    observable: { invalidatesResult: (row) => [row.tag] },
    promised: { invalidatesResult: (row) => [row.tag] },
    generator: { invalidatesResult: (row) => [row.tag] },
    iterable: { invalidatesResult: (row) => [row.tag] },
    list: { invalidatesResult: (rows) => rows.map((row) => row.tag) },
    stream: { invalidatesResult: (stream) => [String(stream.readableLength)] },
  },
})

// @ts-expect-error It is given a row, and not the Observable.
cacheProxy(service, { methods: { observable: { invalidatesResult: (row) => [row.pipe] } } })
