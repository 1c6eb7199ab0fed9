// Which entry a remote key or a notice stands for, worked out from docs/formats.md.
import { createHash } from 'node:crypto'
import { IDS, SUBJECT, UNUSED_ID } from './settings.js'

/** The one method of `cacheBatch` or `createCache` has tags, so the model calls it `tagged`. */
const METHOD_NAMES = { tagged: 'tagged', plain: 'plain', load: 'tagged', get: 'tagged' }

const digest = (text: string) => createHash('sha256').update(text).digest('base64url').slice(0, 27)

const scopes = new Map<string, { method: string; id?: number }>()
for (const [name, method] of Object.entries(METHOD_NAMES)) {
  scopes.set(`${SUBJECT}:@method:${name}`, { method })
  for (const id of [...IDS, UNUSED_ID]) {
    for (const tokens of [`${id}`, `<object>,1,"id",${id}`]) {
      const key = `${SUBJECT}:${name}:${digest(tokens)}`
      scopes.set(key, { method, id }).set(`keyv:${key}`, { method, id })
    }
  }
}

export function entryAt(key: string) {
  return scopes.get(key)
}

export function scopeOf([kind, name]: readonly string[]) {
  if (kind === 'all') return {}
  return kind === 'tag' ? { tag: name } : scopes.get(name)
}

export function isMarker(key: string) {
  return key.includes(':@')
}

/** The name of the value in a stored text. */
export function nameIn(text: string) {
  return /#\d+#/.exec(text)?.[0]
}
