// Draws exported spans as trees, each span with its place in time.
import { SpanStatusCode, type HrTime } from '@opentelemetry/api'
import type { ReadableSpan } from '@opentelemetry/sdk-trace'
import { bold, columns, cyan, dim, green, heading, print, red } from './print.js'

const BAR = 16

const ms = ([seconds, nanoseconds]: HrTime) => seconds * 1000 + nanoseconds / 1e6
const idOf = (span: ReadableSpan) => span.spanContext().spanId
const traceOf = (span: ReadableSpan) => span.spanContext().traceId
const ended = (outcome: string) => (span: ReadableSpan) => span.attributes['cache.outcome'] === outcome
const isShed = (span: ReadableSpan) => 'cache.shed.reason' in span.attributes
const hasFailed = (span: ReadableSpan) => span.status.code === SpanStatusCode.ERROR

export function printTrees(spans: ReadableSpan[]): void {
  const loaders = new Set(spans.filter(({ name }) => name === 'cache.load').map(traceOf))
  const fallbacks = spans.filter(ended('fallback'))
  const examples: [title: string, story: string, span: ReadableSpan | undefined][] = [
    ['A hit', 'answered from memory', spans.findLast(ended('local'))],
    ['A miss', 'no tier had it, so it was loaded and stored', spans.findLast(ended('miss'))],
    ['A wait', "it shared another caller's load, and links to that call", spans.findLast(ended('wait'))],
    [
      'A fallback',
      'the load failed, and the caller got the last good value',
      fallbacks.findLast((span) => loaders.has(traceOf(span)) && !isShed(span)),
    ],
    [
      'A shed call',
      'backoff had paused its key or its method, so the shop was not asked',
      fallbacks.findLast(isShed),
    ],
    [
      'A background reload',
      'a trace of its own, linked to the call that set it off',
      spans.find((span) => span.name === 'cache.refresh' && !hasFailed(span)),
    ],
  ]

  heading('Traces', `picked from the ${spans.length.toLocaleString('en-US')} exported spans`)
  for (const [index, [title, story, span]] of examples.entries()) {
    if (index > 0) print()
    print(`${bold(title)}: ${story}`)
    if (span) printTrace(traceOf(span), spans)
    else print(dim('  (none in this run)'))
  }
}

export function printTrace(traceId: string, all: ReadableSpan[]): void {
  const spans = all.filter((span) => traceOf(span) === traceId)
  const start = Math.min(...spans.map((span) => ms(span.startTime)))
  const length = Math.max(...spans.map((span) => ms(span.endTime))) - start || 1

  function bar(span: ReadableSpan): string {
    const from = Math.min(BAR - 1, Math.floor((BAR * (ms(span.startTime) - start)) / length))
    const width = Math.min(BAR - from, Math.max(1, Math.round((BAR * ms(span.duration)) / length)))
    const colour = hasFailed(span) ? red : span.name.startsWith('cache') ? cyan : green
    return dim('·'.repeat(from)) + colour('█'.repeat(width)) + dim('·'.repeat(BAR - from - width))
  }

  function draw(span: ReadableSpan, branch: string, indent: string): void {
    const duration = ms(span.duration)
    const time = duration < 1 ? `${Math.round(duration * 1000)} µs` : `${duration.toFixed(1)} ms`
    print(columns([-34, 9], [`  ${dim(branch)}${span.name}`, time, bar(span), details(span)]))
    for (const { context } of span.links) {
      const linked = all.find((other) => idOf(other) === context.spanId)
      const what = linked ? `${linked.name} ${details(linked)}`.trim() : 'a span'
      print(`  ${dim(`${indent}↳ link:`)} ${what} ${dim(`in trace ${context.traceId.slice(0, 8)}`)}`)
    }
    const children = spans.filter((other) => other.parentSpanContext?.spanId === idOf(span))
    for (const [index, child] of children.entries()) {
      const isLast = index === children.length - 1
      draw(child, indent + (isLast ? '└─ ' : '├─ '), indent + (isLast ? '   ' : '│  '))
    }
  }

  for (const root of spans.filter((span) => !span.parentSpanContext)) draw(root, '', '')
}

function details({ name, attributes }: ReadableSpan): string {
  const { 'cache.entry.age': age, 'cache.load.queued': queued, 'error.type': error } = attributes
  return [
    attributes['cache.outcome'] && bold(`${attributes['cache.outcome']}`),
    attributes['cache.miss.reason'] && `(${attributes['cache.miss.reason']})`,
    attributes['cache.miss.dependency'] && `through ${attributes['cache.miss.dependency']}`,
    attributes['cache.shed.reason'] && `shed: ${attributes['cache.shed.reason']}`,
    typeof age === 'number' && `age ${age.toFixed(1)} s`,
    name === 'cache.remote.get' && (attributes['cache.hit'] ? 'found' : 'not found'),
    typeof queued === 'number' && queued >= 0.001 && `queued ${Math.round(queued * 1000)} ms`,
    attributes['http.response.status_code'],
    error && red(`${error}`),
  ]
    .filter(Boolean)
    .join(' ')
}
