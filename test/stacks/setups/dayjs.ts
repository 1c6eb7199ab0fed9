import dayjs, { type Dayjs } from 'dayjs'
import utc from 'dayjs/plugin/utc.js'

dayjs.extend(utc)

export const classes = [
  {
    name: 'Dayjs',
    class: dayjs().constructor as typeof Dayjs,
    encode: (day: Dayjs) => ({ ms: day.valueOf(), offset: day.utcOffset(), locale: day.locale() }),
    decode: ({ ms, offset, locale }: { ms: number; offset: number; locale: string }) =>
      dayjs(ms).utcOffset(offset).locale(locale),
  },
]
