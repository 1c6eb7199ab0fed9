import { expect } from 'chai'
import { lostNames } from './api-names.js'
import { snapshotOf } from './history.js'
import { RELEASES } from './releases.js'

type Change = [from: string | RegExp, to: string]

const REMOVALS: Record<string, [...Change, lost: string]> = {
  'an export': ['glasscache: value cacheGroup\n', '', 'glasscache: value cacheGroup'],
  'an exported type': ['glasscache/redis: type Coordinator\n', '', 'glasscache/redis: type Coordinator'],
  'a class that becomes a type': ['value TimeoutError', 'type TimeoutError', 'value TimeoutError'],
  'an option': ['retryFor?: Time;', '', 'value redisCoordinator(1).retryFor'],
  'an option of a type that is not exported': ['holdOff?: Time;', '', 'value cacheFunction(1).holdOff'],
  'an option of a method': [/invalidatesResult\?.*/, '', 'value cacheProxy(1).methods.invalidatesResult'],
  'an option that is omitted': [
    "'subject' | 'group'>",
    "'subject' | 'group' | 'otel'>",
    'cacheGroup(0).otel',
  ],
  'an option that becomes required': ['strict?: boolean', 'strict: boolean', 'redisCoordinator(1).strict?'],
  'a form of an option': [
    'localMax?: number | string',
    'localMax?: number',
    'CacheOptions.localMax = string',
  ],
  'a member': [/transaction<Result>.*/, '', 'value cacheGroup().transaction'],
  'a static member': [/static forRootAsync.*/, '', 'value GlasscacheModule static forRootAsync'],
  'a base class': ['TimeoutError extends Error', 'TimeoutError', 'value TimeoutError extends Error'],
  'an event': ["'bg.stats':", "'round':", "type Channel.'bg.stats'"],
  'a field of one kind of event': [/(type: 'shed';)\s+method: string;/, '$1', 'CacheEvent<shed>.method'],
  'a reason': [" | 'lostTrack'", '', "type CacheEvent<invalidation>.reason = 'lostTrack'"],
}

const HARMLESS: Record<string, Change> = {
  'a new export': ['glasscache: value cached\n', '$&glasscache: value memoize = cacheFunction\n'],
  'a new option': ['retryFor?: Time;', '$& patience?: Time;'],
  'a new reason': ["'lostTrack'", "$& | 'evicted'"],
  'a new name for a type that is not exported': [/\bEntryOptions\b/g, 'LifeOptions'],
  'an option that moves to a base': [
    /interface InspectorOptions (\{[^}]*\})/,
    'interface Shown $1\ninterface InspectorOptions extends Shown {}',
  ],
}

describe('comparing two snapshots of the public API', () => {
  let snapshot: string
  before(() => void (snapshot = snapshotOf(RELEASES.find(({ version }) => version === '0.2.0')!)))

  function lostBy(...[from, to]: Change) {
    const changed = snapshot.replace(from, to)
    expect(changed === snapshot, 'nothing has changed').to.equal(false)
    return lostNames(snapshot, changed)
  }

  for (const [what, [from, to, lost]] of Object.entries(REMOVALS)) {
    it(`finds the loss of ${what}`, () => {
      expect(lostBy(from, to).filter((name) => name.endsWith(lost))).to.have.length.above(0)
    })
  }

  for (const [what, change] of Object.entries(HARMLESS))
    it(`allows ${what}`, () => expect(lostBy(...change)).to.eql([]))

  it('refuses a snapshot that it cannot read', () => {
    expect(() => lostNames('', snapshot)).to.throw('names no export')
  })
})
