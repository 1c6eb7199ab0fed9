import dayjs, { type Dayjs } from 'dayjs'
import 'dayjs/locale/fr.js'
import timezone from 'dayjs/plugin/timezone.js'
import { classes } from '../setups/dayjs.js'
import { defineStack } from '../support/stack.js'

dayjs.extend(timezone)
const at = (zone: string) => dayjs('2024-03-01T20:00:00Z').tz(zone)

class Calendar {
  async opening() {
    return { starts: at('Asia/Tokyo').locale('fr') }
  }
  async weekday(day: Dayjs) {
    return day.format('dddd')
  }
}

export default defineStack({
  open: () => new Calendar(),
  options: { classes },
  reads: {
    'a time with a zone and a locale': {
      call: (calendar) => calendar.opening(),
      use: ({ starts }) => [starts, starts.add(1, 'day').format('dddd HH:mm Z'), dayjs.isDayjs(starts)],
      shows: "'dimanche 05:00 +09:00', true",
      withoutClasses: /starts.*`classes`/,
    },
    'one instant in two zones, as arguments': {
      call: (calendar) => calendar.weekday(at('Asia/Tokyo')),
      shows: 'Saturday',
      others: [
        (calendar) => calendar.weekday(at('America/Los_Angeles')),
        (calendar) => calendar.weekday(at('Asia/Tokyo').locale('fr')),
      ],
    },
  },
})
