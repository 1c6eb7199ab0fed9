import { expect } from 'chai'
import { endpoint, run } from './register-run.js'

describe('otel/register.js', function () {
  this.timeout(120_000)
  const variants = {
    exit: () => run('exit', endpoint),
    signal: () => run('signal', endpoint),
    handler: () => run('handler', endpoint),
    refused: () => run('idle', endpoint, 400),
    unset: () => run('idle', () => ({})),
    malformed: () =>
      run('idle', (url) => ({
        ...endpoint('not a URL'),
        OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${url}/v1/metrics`,
      })),
  }
  const runs = {} as Record<keyof typeof variants, Awaited<ReturnType<typeof run>>>
  before(() =>
    Promise.all(Object.entries(variants).map(async ([name, start]) => (runs[name] = await start()))),
  )

  it('exports on shutdown(), ahead of process.exit()', () => {
    expect(runs.exit).to.deep.include({ code: 3, calls: { miss: 1, local: 2 } })
  })

  it('exports on SIGTERM, and lets the signal end the process', () => {
    expect(runs.signal).to.deep.include({ signal: 'SIGTERM', calls: { miss: 1, local: 2 } })
  })

  it('leaves SIGTERM to an application that handles it, and records it to the end', () => {
    expect(runs.handler).to.deep.include({ code: 0, calls: { miss: 1, local: 3 } })
  })

  it('warns, and keeps the exit code, when the export is refused', () => {
    expect(runs.refused.code).to.equal(0)
    expect(runs.refused.stderr).to.include('could not be exported')
  })

  it('connects to nothing without an endpoint', () => {
    expect(runs.unset).to.include({ code: 0, stderr: '' })
  })

  it('exports only the signals that have a usable endpoint', () => {
    expect(runs.malformed).to.deep.include({ code: 0, calls: { miss: 1, local: 2 } })
    expect(runs.malformed.stderr).to.include('No traces are exported: the OTLP endpoint must look like')
  })
})
