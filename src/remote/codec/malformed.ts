// Why a payload cannot be read.

export function stringIn(value: unknown): string {
  return typeof value === 'string' ? value : malformed()
}

export function malformed(): never {
  throw new SyntaxError('its payload is malformed')
}

export function noConverter(name: string): never {
  throw new TypeError(
    `it needs the converter ${JSON.stringify(name.slice(0, 100))}, which is not listed in \`classes\``,
  )
}

export function unlisted(): never {
  throw new TypeError('it holds a class that is not listed in `classes`')
}
