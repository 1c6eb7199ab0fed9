// Draws the literals and parameters of a query, in the many spellings that Postgres takes for one value.
import type { Random } from './random.js'
import { MOST, TEXTS, UUIDS, type Kind } from './schemas.js'

export class Constants {
  readonly values: string[] = []

  constructor(
    private readonly random: Random,
    private readonly hasParameters: boolean,
  ) {}

  private text(kind: Kind): string {
    const { random } = this
    if (kind === 'text') return random.pick(TEXTS)
    const value = kind === 'int' ? String(random.between(1, MOST)) : random.pick(UUIDS)
    if (random.chance(kind === 'int' ? 0.8 : 0.4)) return value
    if (kind === 'int') return random.pick([`00${value}`, ` +${value} `])
    return random.pick([value.toUpperCase(), `{${value}}`, value.replaceAll('-', '')])
  }

  private send(text: string): string {
    return this.hasParameters && this.random.chance(0.6) ? `$${this.values.push(text)}` : `'${text}'`
  }

  of(kind: Kind): string {
    const { random } = this
    const int = random.between(1, MOST)
    return random.weighted(
      [12, () => this.send(this.text(kind))],
      [3, () => `${this.send(this.text(kind))}::${kind}`],
      [1, () => `CAST(${this.send(this.text(kind))} AS ${kind === 'int' ? 'bigint' : kind})`],
      [kind === 'int' ? 6 : 0, () => String(int)],
      [kind === 'int' ? 1 : 0, () => random.pick([`${int}.0`, `${int - 0.4}::int`, `(${int - 1} + 1)`])],
      [
        kind === 'text' ? 4 : 0,
        () => `${this.send(this.text(kind))}::${random.pick(['varchar(1)', 'char(2)', 'bpchar'])}`,
      ],
    )
  }

  row = (kind: Kind) => `(${this.of(kind)}, ${this.of('int')})`

  list(kind: Kind): string {
    const { random } = this
    const array = () =>
      this.send(`{${random.times(0, 3, () => (random.chance(0.1) ? 'NULL' : `"${this.text(kind)}"`))}}`)
    return random.weighted(
      [6, () => `IN (${random.times(1, 3, () => this.of(kind))})`],
      [2, () => `NOT IN (${random.times(1, 2, () => this.of(kind))})`],
      [3, () => `= ANY(${array()}${random.pick(['', `::${kind}[]`])})`],
      [1, () => `= ANY(ARRAY[${random.times(1, 2, () => this.of(kind))}]::${kind}[])`],
      [2, () => `${random.pick(['= ALL', '<> ANY'])}(${array()})`],
    )
  }

  offset = () => this.send(String(this.random.between(0, 2)))

  /** A comparison by other rules than those of a key. */
  odd(alias: string): string {
    const { random } = this
    const twice = () => {
      const value = this.send(random.pick(['a ', 'ab ']))
      return `(${alias}.c = ${value} OR true) AND ${alias}.s = ${value}`
    }
    return random.pick([
      () => `${alias}.n = ${this.send(random.pick(['1', '2']))}`,
      () => `${alias}.n = ${alias}.id`,
      () => `${alias}.c = ${this.send(random.pick(['a', 'ab']))}`,
      () => `${alias}.ci = ${this.send(random.pick(['a', 'ab']))}`,
      () => `${alias}.g = ${this.of('int')}`,
      () => `${alias}.s::varchar(1) = ${this.send('a')}`,

      () => `${alias}.s = ${this.send('a ')}::bpchar`,
      () => `${alias}.id::text = ${this.send('2')}`,
      () => `(${twice()})`,
    ])()
  }
}
