import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'

const MODIFIED = '2024-03-01T12:00:00.000Z'
const LISTING = `<?xml version="1.0" encoding="UTF-8"?>
<ListBucketResult><Name>files</Name><KeyCount>1</KeyCount><IsTruncated>false</IsTruncated>
<Contents><Key>hello.txt</Key><LastModified>${MODIFIED}</LastModified><Size>11</Size></Contents></ListBucketResult>`

const PAGES: Record<string, [type: string, body: string]> = {
  '/users/1': ['application/json', '{"id":1,"name":"Ada"}'],
  '/users/2': ['application/json', '{"id":2,"name":"Grace"}'],
  '/files/': ['application/xml', LISTING],
  '/files/hello.txt': ['text/plain', 'hello world'],
}

/** A JSON API, and enough of S3 for one bucket. */
export async function startHttp() {
  const server = createServer((request, response) => {
    const page = PAGES[request.url!.split('?')[0]]
    response.sendDate = false
    if (!page) return void response.writeHead(404).end()
    const [type, body] = page
    const modified = new Date(MODIFIED).toUTCString()
    response.writeHead(200, {
      'content-type': type,
      'content-length': body.length,
      'last-modified': modified,
    })
    response.end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop: () => server.close().closeAllConnections(),
  }
}
