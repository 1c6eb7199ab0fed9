// An invalidation as the engine knows it, and as it travels between processes.
import type { Cause } from '../../runtime/cause.js'
import type { Target } from '../names.js'
import type { Notice, Received, Trace } from './protocol.js'

export function noticeOf(target: Target): Notice {
  switch (target.kind) {
    case 'key':
      return ['key', target.address.key]
    case 'tag':
      return ['tag', target.tag]
    case 'method':
      return ['method', target.methodMarker]
    case 'all':
      return ['all', '']
  }
}

/** A notice does not name a key's method, and whoever hears it needs none. */
export function targetOf([kind, name]: Notice): Target {
  if (kind === 'key') return { kind, address: { key: name, methodMarker: '' } }
  if (kind === 'all') return { kind }
  return kind === 'tag' ? { kind, tag: name } : { kind, methodMarker: name }
}

export function traceOf({ cause }: Target): Trace | undefined {
  return cause?.traceparent ? [cause.traceparent, cause.reason] : undefined
}

/** All caches that hear one invalidation get the same object. */
export function causeOf(received: Received): Cause {
  const { subject, trace: [traceparent, reason] = ['', 'fleet'] } = received
  return (received.cause ??= {
    reason,
    subject,
    traceparent,
    isRemote: true,
    at: Date.now(),
  })
}
