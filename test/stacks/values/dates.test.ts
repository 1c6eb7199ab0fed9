import { expect } from 'chai'
import dayjs from 'dayjs'
import 'dayjs/locale/fr.js'
import timezone from 'dayjs/plugin/timezone.js'
import utc from 'dayjs/plugin/utc.js'
import { DateTime, Duration } from 'luxon'
import moment from 'moment'
import { Temporal } from 'temporal-polyfill'
import { useValues } from '../../values/support.js'

dayjs.extend(utc)
dayjs.extend(timezone)
const EPOCH = '1970-01-01T00:00:00.000Z'

describe('dates', () => {
  const { open, warnings, loadsFor, inSecondProcess, expectKeyText, expectWarning } = useValues()

  /** Each of the values gets a key of its own, and the same one when it is made again. */
  async function expectDistinct(make: () => unknown[], options?: object) {
    const loads = make().map((_, index) => index + 1)
    expect([await loadsFor([...make(), ...make()], options), warnings]).to.eql([[...loads, ...loads], []])
  }

  describe('of temporal-polyfill', () => {
    const { PlainDate } = Temporal
    const day = PlainDate.from('2030-01-02')

    it('have distinct keys, listed or not', async () => {
      for (const classes of [[], [PlainDate]]) {
        await expectDistinct(() => ['2030-01-02', '2030-01-03'].map((text) => PlainDate.from(text)), {
          classes,
        })
        await expectKeyText(day, '<toJSON>,"PlainDate","2030-01-02"', { classes })
      }
    })

    it('stay local and whole until they have a converter', async () => {
      expect((await inSecondProcess({ day }, { classes: [PlainDate] })).answer).to.equal('loaded')
      expectWarning('at result.day', 'a converter')
      expect((await open(() => ({ day }), { results: 'cloned' }).cache.get()).day.year).to.equal(2030)
      expectWarning('at result.day', 'a converter')

      const classes = [{ name: 'PlainDate', class: PlainDate, encode: String, decode: PlainDate.from }]
      const { answer } = await inSecondProcess({ day }, { classes, results: 'cloned' })
      expect([answer.day.equals(day), warnings]).to.eql([true, []])
    })

    it('reach a queued load whole', async () => {
      const { cache } = open((given) => given.day, { concurrency: 1, softTimeout: 1000 })
      expect(await Promise.all([cache.get(day), cache.get(day.add({ days: 1 }))])).to.eql([2, 3])
    })
  })

  it('of dayjs are keyed by zone and locale too', async () => {
    await expectDistinct(() => [
      ...['Asia/Tokyo', 'Asia/Seoul', 'America/Los_Angeles'].map((zone) => dayjs(0).tz(zone)),
      ...[dayjs(0), dayjs(1), dayjs.utc(0), dayjs(0).utcOffset(120), dayjs(0).locale('fr')],
    ])
    await expectKeyText(dayjs(0), `<toJSON>,"${dayjs(0).constructor.name}","${EPOCH}"`)
  })

  it('of moment are keyed by offset too', async () => {
    await expectDistinct(() => [moment(0), moment(0).utcOffset(540), moment(0).utcOffset(-480)])
    await expectKeyText(moment(0), `<toJSON>,"Moment","${EPOCH}"`)
  })

  describe('of Luxon', () => {
    const at = (zone: string, locale = 'en-US') => DateTime.fromMillis(0, { zone, locale })

    it('are keyed by zone and locale too', async () => {
      await expectDistinct(() => [
        ...[at('utc'), at('utc', 'fr'), at('Asia/Tokyo'), at('Asia/Seoul'), at('UTC+9')],
        ...['en-US', 'fr'].map((locale) => Duration.fromMillis(5, { locale })),
      ])
      await expectKeyText(at('utc'), `<toJSON>,"DateTime","${EPOCH}"`)
    })

    it('keep their key as their own caches fill', async () => {
      const used = at('Asia/Tokyo', 'fr')
      used.toFormat('WW MMMM cccc')
      expect(await loadsFor([at('Asia/Tokyo', 'fr'), used])).to.eql([1, 1])
    })

    it("work under 'frozen', and leave the shared zones alone", async () => {
      const { time } = await open(() => ({ time: at('Asia/Tokyo', 'fr') }), { results: 'frozen' }).cache.get()
      expect([time.toFormat('WW MMMM'), Object.isFrozen(time.zone)]).to.eql(['01 janvier', false])
      expectWarning('at result.time', 'a converter')
    })

    it('reach a second process with a converter', async () => {
      const converter = {
        name: 'DateTime',
        class: DateTime,
        encode: (time: any) => [time.toMillis(), time.zoneName, time.locale],
        decode: ([ms, zone, locale]: any) => DateTime.fromMillis(ms, { zone, locale }),
      }
      const time = at('Asia/Tokyo', 'fr')
      const { answer } = await inSecondProcess(time, { classes: [converter], results: 'frozen' })
      expect([answer.equals(time), warnings]).to.eql([true, []])
    })
  })
})
