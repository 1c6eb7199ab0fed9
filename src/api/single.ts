import type { Engine } from '../engine/engine.js'
import type { Method, Plan, Traits } from '../engine/method.js'
import { warnOfIdleOptions } from '../options/idle.js'
import { invalid, type Parsed } from '../options/rules.js'
import { cacheRules, identityRules } from '../options/settings.js'
import { EngineChannel } from './channel.js'
import { linkOf, settingsOf } from './settings.js'

export const singleRules = { ...cacheRules, ...identityRules }

interface Shape extends Traits {
  /** The method's name in keys, stats and telemetry. */
  name: string
  defaultSubject: string
  planOf(engine: Engine): Plan
}

/** A cache of one method: what a function, a batch and a key/value cache stand on. */
export function openSingle(
  { key, tags, ...given }: Parsed<typeof singleRules>,
  { name, defaultSubject, planOf, ...traits }: Shape,
): { channel: EngineChannel; engine: Engine; method: Method } {
  const settings = settingsOf({ subject: defaultSubject }, given)
  const { remoteCache, coordinator } = { ...linkOf(given)?.defaults, ...given }
  if (given.subject === undefined && (remoteCache?.length || coordinator)) {
    throw invalid(
      'options.subject',
      undefined,
      'a name that is stable across restarts, as there is a remote tier or a coordinator',
    )
  }
  warnOfIdleOptions({ settings, given, inherited: linkOf(given)?.defaults, hasOwnTtls: traits.plansEachCall })
  const channel = new EngineChannel(settings, (method) => method === name)
  const engine = EngineChannel.engineOf(channel)
  return { channel, engine, method: engine.addMethod(name, { key, tags }, planOf(engine), traits) }
}
