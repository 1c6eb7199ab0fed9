// The same OpenTelemetry SDK runs under every set-up. Load this ahead of the application, so that it sees HTTP.
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus'
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http'
import { NodeSDK } from '@opentelemetry/sdk-node'

export const prometheus = new PrometheusExporter({ preventServerStart: true })

export const sdk = new NodeSDK({
  serviceName: 'shop',
  autoDetectResources: false,
  instrumentations: [new HttpInstrumentation()],
  metricReaders: [prometheus],
  // A signal that is given no processors would get an exporter for localhost.
  logRecordProcessors: [],
  ...(!process.env.OTEL_EXPORTER_OTLP_ENDPOINT && { spanProcessors: [] }),
})
sdk.start()
