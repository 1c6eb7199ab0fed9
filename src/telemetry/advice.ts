import type { Engine } from '../engine/engine.js'
import type { Method } from '../engine/method.js'
import { callsOf, FACTORS, type Advisor } from './advisor.js'

const FEWEST_AUDITS = 20
/** The miniatures know no sizes of values. Up to this many such evictions for each call, that hardly matters. */
const MOST_BYTE_EVICTIONS = 0.01

/** What other settings would give one method. */
export interface MethodAdvice {
  /**
   * The local hit ratio, from 0 to 1, at ¼ to 8 times today's ttl in ms.
   * Empty if there is too little data, or the ttl is 0 or `Infinity`.
   */
  ttls: { ttl: number; hitRatio: number }[]
  /** The share of audited hits that were outdated; `null` until there have been enough audits. */
  staleRatio: number | null
}

/** What `channel.advise()` returns. It covers the cache's whole life. */
export interface Advice {
  /** The local hit ratio, from 0 to 1, at ¼ to 8 times today's `localMax`. Empty if there is a `note`. */
  sizes: { localMax: number; hitRatio: number }[]
  methods: Record<string, MethodAdvice>
  /** Why there is no prediction of sizes, if there is none. */
  note?: string
}

export function adviceOf({ settings, methods, sampler, ledger }: Engine): Advice {
  const used = [...methods.values()].filter(({ counts }) => callsOf(counts) > 0)
  const calls = used.reduce((sum, { counts }) => sum + callsOf(counts), 0)
  const isBoundByBytes = (ledger.evictions.get('localMaxBytes') ?? 0) > calls * MOST_BYTE_EVICTIONS
  const advisor = isAdvisor(sampler) && !isBoundByBytes ? sampler : undefined
  const ratios = advisor?.predictSizes(used)

  let note = 'There is too little data yet.'
  if (!sampler) note = 'Set `advise: true` to get predictions.'
  else if (isBoundByBytes) note = '`localMaxBytes` bounds this cache, and predictions cover only `localMax`.'
  return {
    sizes: (ratios ?? []).map((hitRatio, i) => ({
      localMax: Math.ceil(settings.localMax * FACTORS[i]),
      hitRatio,
    })),
    methods: Object.fromEntries(
      used.map((method) => [
        method.name,
        { ttls: advisor ? ttlsOf(advisor, method) : [], staleRatio: staleRatioOf(method) },
      ]),
    ),
    ...(!ratios && { note }),
  }
}

/** By shape, as the inspector may be given an engine of the other build. */
function isAdvisor(sampler: object | undefined): sampler is Advisor {
  return sampler !== undefined && 'predictSizes' in sampler
}

function ttlsOf(advisor: Advisor, method: Method): MethodAdvice['ttls'] {
  const ttl = advisor.ttlOf(method)
  const ratios = ttl > 0 && ttl < Infinity ? advisor.predictTtls(method) : undefined
  return (ratios ?? []).map((hitRatio, i) => ({ ttl: ttl * FACTORS[i], hitRatio }))
}

function staleRatioOf({ counts: { auditsSame, auditsChanged } }: Method): number | null {
  return auditsSame + auditsChanged < FEWEST_AUDITS ? null : auditsChanged / (auditsSame + auditsChanged)
}
