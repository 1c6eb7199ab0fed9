// Certificates for a test's own servers, made with openssl and good for a day.
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'

export type Authority = Awaited<ReturnType<typeof makeAuthority>>

/** A certificate authority that nothing else trusts. Certificates and keys are given as paths. */
export async function makeAuthority() {
  const folder = mkdtempSync(join(tmpdir(), 'glasscache-tls-'))
  async function make(name: string, ...extra: string[]) {
    const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)]
    const request = 'req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ')
    const args = [...request, '-subj', `/CN=${name}`, '-out', cert, '-keyout', key, ...extra]
    await promisify(execFile)('openssl', args)
    return { cert, key }
  }
  const root = await make('authority')
  const signed = ['-CA', root.cert, '-CAkey', root.key]
  const leaf = ['-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=CA:FALSE']
  return {
    issue: async (name: string) => ({ ca: root.cert, ...(await make(name, ...signed, ...leaf)) }),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  }
}

/** Makes redis-server take TLS on `port`, from clients that have a certificate of the same authority. */
export function tlsArguments(port: number, { ca, cert, key }: Awaited<ReturnType<Authority['issue']>>) {
  return ['--tls-port', `${port}`, '--tls-ca-cert-file', ca, '--tls-cert-file', cert, '--tls-key-file', key]
}
