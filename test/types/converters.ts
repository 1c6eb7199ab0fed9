// Compiled by types.slow.ts, never run. A line under @ts-expect-error must not compile.
import { createCache, type Converter } from 'glasscache'

class Day {
  private constructor(readonly text: string) {}
  static from(text: string) {
    return new Day(text)
  }
}
class Row {}
declare function factory(text: string): Day

const day: Converter<Day, string> = {
  name: 'Day',
  class: Day,
  encode: (value) => value.text,
  decode: (text) => Day.from(text),
}

createCache({ classes: [Row, day] })
createCache({ classes: [{ name: 'Day', class: Day, encode: (value: Day) => value.text, decode: Day.from }] })
createCache({ classes: [{ name: 'Day', class: factory, encode: String, decode: factory }] })

// @ts-expect-error: decode is missing
createCache({ classes: [{ name: 'Day', class: Day, encode: String }] })
// @ts-expect-error: the two functions disagree on the data
export const mixed: Converter<Day, number> = { ...day, encode: () => 1 }
