import { runNode } from './child.js'
import { startReceiver } from './receiver.js'

export const endpoint = (url: string) => ({ OTEL_EXPORTER_OTLP_ENDPOINT: url })

/** Runs register-app.ts behind otel/register.js, with a receiver that answers `status`. */
export async function run(ending: string, envFor: (url: string) => Record<string, string>, status?: number) {
  const receiver = await startReceiver(status)
  const args = ['--import', 'tsx', '--import', './otel/register.js', 'test/telemetry/register-app.ts', ending]
  const env = { OTEL_SERVICE_NAME: 'shop', OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json', ...envFor(receiver.url) }
  const result = await runNode(args, env).finally(receiver.stop)
  return { ...result, receiver, calls: receiver.counter('calls', 'Prices', 'cache.outcome') }
}
