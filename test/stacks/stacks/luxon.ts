import { DateTime } from 'luxon'
import { classes } from '../setups/luxon.js'
import { defineStack } from '../support/stack.js'

const at = (zone: string, locale: string) => DateTime.fromISO('2024-03-01T20:00:00Z', { zone, locale })

class Calendar {
  async opening() {
    return { starts: at('Europe/Paris', 'fr') }
  }
  async weekday(time: DateTime) {
    return time.toFormat('cccc')
  }
}

export default defineStack({
  open: () => new Calendar(),
  options: { classes },
  reads: {
    'a time with a zone and a locale': {
      call: (calendar) => calendar.opening(),
      // These fill Luxon's caches inside the instance, which a frozen one could not.
      use: ({ starts }) => [starts, starts.weekNumber, starts.plus({ months: 1 }).toFormat('LLLL ZZ')],
      shows: "9, 'avril +02:00'",
      withoutClasses: /starts.*`classes`/,
    },
    'one instant in two languages, as arguments': {
      call: (calendar) => calendar.weekday(at('UTC', 'en')),
      shows: 'Friday',
      others: [
        (calendar) => calendar.weekday(at('UTC', 'fr')),
        (calendar) => calendar.weekday(at('Asia/Tokyo', 'en')),
      ],
    },
  },
})
