import { DateTime } from 'luxon'

export const classes = [
  {
    name: 'DateTime',
    class: DateTime,
    encode: (time: DateTime<true>) => ({ ms: time.toMillis(), zone: time.zoneName, locale: time.locale }),
    decode: ({ ms, ...rest }: { ms: number; zone: string; locale: string }) => DateTime.fromMillis(ms, rest),
  },
]
