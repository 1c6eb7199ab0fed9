// What a cache may expect of any coordinator, asked through `join` as a cache asks it.
import { setTimeout as pause } from 'node:timers/promises'
import { expect } from 'chai'
import { eventually } from '../support/servers.js'
import { useMembers, type Rig } from './coordinator-members.js'

/** Long enough for a busy machine to renew it in time. */
const SHORT_LEASE = 300

export function coordinatorContract(rig: Rig) {
  const { join, pair, entry } = useMembers(rig)

  describe('a judgement from what was heard', () => {
    const judge = async ({ membership }, stamp, ...entries: object[]) => {
      const latest = await membership.latest()
      return entries.map((it) => membership.judge({ ...it, stamp }, latest))
    }

    it("agrees with the check, on others' invalidations and its own", async () => {
      const [a, b] = await pair()
      const stamp = await a.publish('tag', 'before')
      await b.publish('key', entry(1).key)
      await a.publish('tag', 't')
      await b.hears('tag t')
      const entries = [entry(1), entry(2, ['t']), entry(3, ['before'])]
      expect(await judge(b, stamp, ...entries)).to.eql([false, false, true])
      expect(await b.verify(stamp, ...entries)).to.eql([false, false, true])
    })

    it('is none for an entry from before it began to listen, unless nothing has happened since', async () => {
      const a = await join()
      const [earlier, latest] = [await a.publish('tag', 't'), await a.publish('tag', 'u')]
      const b = await join()
      expect([...(await judge(b, earlier, entry(1))), ...(await judge(b, latest, entry(1)))]).to.eql([
        undefined,
        true,
      ])
    })

    it('is none while it is behind, or after a flush', async () => {
      const [a, b] = await pair()
      const stamp = await a.publish('tag', 't')
      await b.hears('tag t')
      await b.cutOff()
      await a.publish('tag', 'u')
      expect(b.membership.judge({ ...entry(1), stamp }, await a.membership.latest())).to.equal(undefined)
      await rig.flush()
      expect(await judge(a, stamp, entry(1))).to.eql([undefined])
    })
  })

  describe('strict members', () => {
    const MAX_LAG = 400
    const strict = { strict: true, maxLag: MAX_LAG }
    const invalidate = async (member) =>
      member.membership.strict.waitForPeers(await member.publish('tag', 't'))
    /** Whether it may serve from memory now, by the last word that it had. */
    const serves = ({ listener }) => performance.now() < listener.trustedUntil

    it('have all heard an invalidation when it is confirmed', async () => {
      const [a, b] = await pair(strict)
      expect(await invalidate(a)).to.equal(true)
      expect(b.heard).to.eql(['tag t'])
    })

    it('are waited for until they serve no more, if they are cut off', async () => {
      const [a, b] = await pair(strict)
      await invalidate(a)
      await b.cutOff()
      expect(await invalidate(a)).to.equal(true)
      expect(serves(b)).to.equal(false)
    })

    it('are waited out in a new epoch, which has forgotten them', async () => {
      const [a, b] = await pair(strict)
      await invalidate(a)
      await b.cutOff()
      await rig.flush()
      expect(await invalidate(a)).to.equal(true)
      expect(serves(b)).to.equal(false)
    })

    it('do not confirm an invalidation whose epoch has ended meanwhile', async () => {
      const [a, b] = await pair(strict)
      await invalidate(a)
      await b.cutOff()
      const stamp = await a.publish('tag', 't')
      await rig.flush()
      expect(await a.membership.strict.waitForPeers(stamp)).to.equal(false)
    })
  })

  describe('notices', () => {
    it('reach the other members of the subject in order, and no one else', async () => {
      const [a, b] = await pair()
      const neighbour = await join({ beside: a })
      const stranger = await join({ beside: b, subject: 'another' })
      const gone = await join({ beside: b })
      gone.membership.leave()
      await Promise.all([a.publish('key', 'k'), a.publish('tag', 't'), a.publish('method', 'm')])
      await b.publish('all')

      await Promise.all([a.hears('all '), neighbour.hears('all '), b.hears('method m')])
      expect(b.heard).to.eql(['key k', 'tag t', 'method m'])
      expect(neighbour.heard).to.eql(['key k', 'tag t', 'method m', 'all '])
      expect([a.heard, stranger.heard, gone.heard]).to.eql([['all '], [], []])
    })

    it('do not reach a process that came later', async () => {
      const a = await join()
      await a.publish('tag', 'early')
      const b = await join()
      await a.publish('tag', 'late')
      await b.hears('tag late')
      expect(b.heard).to.eql(['tag late'])
    })

    it('are read after an outage, before any request is answered', async () => {
      const [a, b] = await pair()
      await b.cutOff()
      await a.publish('tag', 'missed')
      await b.reconnect()
      expect(b.heard).to.eql(['tag missed'])
    })

    it('are declared lost when the log no longer holds them', async () => {
      const [a, b] = await pair()
      await b.cutOff()
      await a.publish('tag', 'missed')
      await rig.trimLog()
      await b.reconnect()
      expect(b.heard).to.eql(['lostTrack'])
    })
  })

  describe('stamps', () => {
    it('count the invalidations of all members', async () => {
      const [a, b] = await pair()
      const [epoch, position] = await a.publish('all')
      expect(await b.publish('tag', 't')).to.eql([epoch, position + 1])
      expect((await a.claim(1)).stamp).to.eql([epoch, position + 1])
    })

    for (const [kind, nameOf, valid] of [
      ['key', () => entry(1).key, [false, true, true]],
      ['tag', () => 't', [true, false, true]],
      ['method', () => entry(1).methodMarker, [false, false, true]],
      ['all', () => '', [false, false, false]],
    ] as const) {
      it(`are barred by a later invalidation of kind ${kind}, where it covers the entry`, async () => {
        const [a, b] = await pair()
        const entries = [entry(1), entry(2, ['s', 't']), entry(1, ['s'], 'list')]
        const { stamp } = await b.claim(1)
        const later = await a.publish(kind, nameOf())
        expect(await b.verify(stamp, ...entries)).to.eql(valid)
        expect(await b.verify(later, ...entries)).to.eql([true, true, true])
      })
    }

    it('outlast the invalidations of another subject', async () => {
      const a = await join()
      const stranger = await join({ beside: a, subject: 'another' })
      const { stamp } = await a.claim(1)
      await Promise.all([stranger.publish('tag', 't'), stranger.publish('all')])
      expect(await a.verify(stamp, entry(1, ['t']))).to.eql([true])
    })

    it('are barred if they lie ahead, or before a mark that was trimmed', async () => {
      const a = await join()
      const { stamp } = await a.claim(1)
      const [epoch, position] = await a.publish('tag', 'unrelated')
      await rig.trimMarks()
      expect(await a.verify(stamp, entry(1))).to.eql([false])
      expect(await a.verify([epoch, position], entry(1))).to.eql([true])
      expect(await a.verify([epoch, position + 1], entry(1))).to.eql([false])
    })

    it('end with their epoch, of which an idle member hears too', async () => {
      const [a, idle] = await pair({ maxLag: 200 })
      const { stamp } = await a.claim(1)
      await rig.flush()
      expect(await a.verify(stamp, entry(1))).to.eql([false])
      const claim = await a.claim(1)
      expect(claim.holder).to.equal(undefined)
      expect(claim.stamp[0]).to.not.equal(stamp[0])
      await idle.hears('lostTrack')
    })
  })

  describe('groups', () => {
    const TAG = '\0tuser'
    const inGroup = (id: string, name = 'shop') => ({ subject: `of ${id}`, group: { name, id } })

    it("tell one member of each other group of that name, and bar the group's tags in every subject", async () => {
      const a = await join(inGroup('a'))
      const b = await join(inGroup('b'))
      const sibling = await join({ ...inGroup('b'), beside: b })
      const stranger = await join({ ...inGroup('c', 'another'), beside: b })
      const { stamp } = await b.claim(1)
      await a.publish('key', 'k', [TAG])
      await b.hears(`group ${TAG}`)
      expect([a.heard, sibling.heard, stranger.heard]).to.eql([[], [], []])
      expect(await b.verify(stamp, entry(1, [TAG]), entry(1))).to.eql([false, true])
      expect(await stranger.verify(stamp, entry(1, [TAG]))).to.eql([true])
    })

    it('know how far their process has heard, from before it came too', async () => {
      const a = await join()
      const early = await a.publish('tag', 'early')
      const b = await join()
      expect(b.membership.heard().stamp).to.eql(early)
      await b.cutOff()
      const late = await a.publish('tag', 'late')
      expect(b.membership.heard().stamp).to.eql(early)
      await b.reconnect()
      expect(b.membership.heard().stamp).to.eql(late)
    })
  })

  describe('leases', () => {
    it('go to one claimant for each key, and name it to the others', async () => {
      const [a, b] = await pair()
      expect(await a.claim(1, { traceparent: 'span', readAt: -Infinity })).to.include({ justLoaded: false })
      const { holder, traceparent, lease } = await b.claim(1)
      expect([typeof holder, traceparent, lease]).to.eql(['string', 'span', undefined])
      expect((await a.claim(1)).holder).to.equal(holder)
      expect((await b.claim(2)).lease).to.be.an('object')
    })

    it('are free once the release has resolved, and that never rejects', async () => {
      const [a, b] = await pair()
      const [first, second] = [await a.claim(1), await a.claim(2)]
      const released = first.lease.release('failed')
      expect(released).to.be.a('promise')
      await released
      expect((await b.claim(1)).holder).to.equal(undefined)
      a.cut()
      expect([await second.lease.release('failed'), await second.lease.release('stored')]).to.eql([
        undefined,
        undefined,
      ])
    })

    for (const [result, getsLease, justLoaded] of [
      ['stored', true, true],
      ['failed', true, false],
      ['unshared', false, false],
    ] as const) {
      it(`wake a waiter when released as ${result}`, async () => {
        const [a, b] = await pair()
        const { lease } = await a.claim(1)
        const readAt = performance.now()
        const { changed } = await b.claim(1)
        lease.release(result)
        await changed
        const next = await b.claim(1, { readAt })
        expect([next.holder, !!next.lease, next.justLoaded]).to.eql([undefined, getsLease, justLoaded])
      })
    }

    it('do not send a claimant back to a read that began after the load was stored', async () => {
      const a = await join()
      ;(await a.claim(1)).lease.release('stored')
      await a.membership.reach()
      await pause(100)
      expect(await a.claim(1, { readAt: performance.now() + 50 })).to.include({ justLoaded: false })
    })

    for (const [kind, nameOf] of [
      ['key', () => entry(1).key],
      ['method', () => entry(1).methodMarker],
      ['all', () => ''],
    ] as const) {
      it(`pass on after an invalidation of kind ${kind}, beyond the first holder's reach`, async () => {
        const [a, b] = await pair()
        const first = await a.claim(1)
        const { changed } = await b.claim(1)
        await a.publish(kind, nameOf())
        await changed
        expect((await b.claim(1, { traceparent: 'second' })).lease).to.be.an('object')
        first.lease.release('failed')
        expect(await a.claim(1)).to.include({ traceparent: 'second' })
      })
    }

    it('last while their holder lives, and run out when it is cut off', async () => {
      const [a, b] = await pair({ lease: SHORT_LEASE })
      await a.claim(1)
      await pause(SHORT_LEASE * 1.5)
      let claim = await b.claim(1)
      expect(claim.holder).to.be.a('string')
      await a.cutOff()
      while (claim.holder) claim = await claim.changed.then(() => b.claim(1))
      expect(claim.lease).to.be.an('object')
    })

    it('pass on once, a lease after a tag invalidation, if the load may have tags', async () => {
      const [a, b] = await pair({ lease: SHORT_LEASE })
      const tagged = { mayHaveTags: true }
      await a.claim(1, tagged)
      await b.publish('tag', 't')
      expect((await b.claim(1, tagged)).holder).to.be.a('string')
      await pause(SHORT_LEASE + 10)
      expect((await b.claim(1)).holder).to.be.a('string')
      expect((await b.claim(1, tagged)).lease).to.be.an('object')
      await a.publish('tag', 't')
      await pause(SHORT_LEASE + 10)
      expect((await a.claim(1, tagged)).holder).to.be.a('string')
    })

    it('are free once evicted', async () => {
      const [a, b] = await pair()
      await a.claim(1)
      await rig.evictLeases()
      expect((await b.claim(1)).lease).to.be.an('object')
    })

    it('are given back by close', async () => {
      const [a, b] = await pair()
      await a.claim(1)
      const { changed } = await b.claim(1)
      await a.coordinator.close()
      await changed
      expect((await b.claim(1)).lease).to.be.an('object')
    })
  })

  describe('replace', () => {
    it('invalidates the key, and moves its lease to the stamp that it gives', async () => {
      const [a, b] = await pair()
      const { stamp } = await a.claim(1)
      const [replaced, isCurrent] = await a.membership.replace({ ...entry(1), stamp })
      expect(isCurrent).to.equal(true)
      await b.hears(`key ${entry(1).key}`)
      expect(await b.verify(stamp, entry(1), entry(2))).to.eql([false, true])
      expect(await b.verify(replaced, entry(1))).to.eql([true])
      expect((await b.claim(1)).holder).to.be.a('string')
    })

    it('gives no stamp for a load that was overtaken, and invalidates the key all the same', async () => {
      const [a, b] = await pair()
      const { stamp } = await a.claim(1)
      const overtaking = await b.publish('tag', 't')
      expect((await a.membership.replace({ ...entry(1, ['t']), stamp }))[1]).to.equal(false)
      await b.hears(`key ${entry(1).key}`)
      expect(await b.verify(overtaking, entry(1))).to.eql([false])
      expect((await b.claim(1)).lease).to.be.an('object')
    })
  })

  describe('an outage', () => {
    it('wakes the waiters, and fails every request', async () => {
      const [a, b] = await pair()
      const { stamp } = await a.claim(1)
      const { changed } = await b.claim(1)
      await b.cutOff()
      await changed
      const requests = [b.membership.reach(), b.publish('all'), b.claim(2), b.verify(stamp, entry(1))]
      const results = await Promise.allSettled(requests)
      expect(results.map(({ status }) => status)).to.eql(requests.map(() => 'rejected'))
      expect(await a.verify(stamp, entry(1))).to.eql([true])
    })

    it('stops the renewal of trust, which is never for more than maxLag', async () => {
      const a = await join({ maxLag: 100 })
      const { trust } = a.listener
      expect(a.membership.maxLag).to.equal(100)
      await eventually(() => trust.length >= 3, 'three beats')
      await a.cutOff()
      const beats = trust.length
      await pause(100)
      expect(trust).to.have.length(beats)
      await a.reconnect()
      expect(trust.length).to.be.above(beats)
      expect(Math.max(...trust)).to.be.within(1, 100)
    })

    it('never ends trust without maxLag, and a new member is trusted at once', async () => {
      const a = await join()
      const trust: number[] = []
      a.coordinator.join('another', { inTouch: (ms) => trust.push(ms), error() {} }).leave()
      expect([a.membership.maxLag, ...trust]).to.eql([Infinity, Infinity])
    })
  })
}
