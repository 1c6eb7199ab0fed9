// Makes docs/api.md from the snapshot of the public API. `npm run api:update` writes both.
import { join } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { ROOT } from './pages.js'

export const API_PAGE = join(ROOT, 'docs/api.md')

/** A sentence with a link for each exported function and class, in the page's order. Add a new export here. */
const SUMMARIES: Record<string, string> = {
  cacheProxy:
    'Wraps an object, and caches its methods that return a promise. See [Caching](caching.md#the-proxy).',
  cacheFunction: 'Caches one function. See [Functions](caching.md#functions).',
  cacheBatch: 'Caches values by key, and loads the missing ones together. See [Batches](caching.md#batches).',
  createCache:
    'Makes a key/value cache that you fill or give a loader. See [Caching](caching.md#keys-that-you-choose).',
  cacheGroup: 'Makes a group, whose caches share defaults, tags and transactions. See [Groups](groups.md).',
  cacheable: "Gives a class's cache its options. See [Decorators](caching.md#decorators).",
  cached: 'Marks a method as cached. See [Decorators](caching.md#decorators).',
  invalidates: 'Marks a method as a write that invalidates tags. See [Decorators](caching.md#decorators).',
  cacheOf:
    'Gives the cache of an instance whose methods are decorated. See [Decorators](caching.md#decorators).',
  RemoteCache: 'The base class for [a store of your own](stores.md#a-store-of-your-own).',
  TimeoutError: 'The error of a call that has passed a deadline. See [Real calls](options.md#real-calls).',
  cacheProxyPlus: 'Another name for `cacheProxy`. See [Upgrading](upgrading.md#from-cache-proxy-plus).',
  redisCoordinator: 'Lets processes share loads and invalidations. See [Fleets](fleets.md#set-one-up).',
  watchPostgres:
    "Lets a database's own changes invalidate the entries of a group. See [Postgres](postgres.md).",
  sharedMemoryStore:
    'Opens a store that the processes of one host share. See [Shared memory](stores.md#shared-memory).',
  GlasscacheModule:
    "Makes a Nest application's group, which its decorated providers join. See [Nest](integrations.md#nest).",
  GlasscacheGroup: 'The token that injects that group, and its type. See [Nest](integrations.md#nest).',
  inspector: 'Makes the request handler of a live page about your caches. See [The inspector](inspector.md).',
}

const INTRODUCTION = `# API

These are the signatures of everything that the package exports. The functions and classes of each entry point come first,
and the [types](#types) follow. If you are new to glasscache, begin with [Start](start.md).

<!-- Do not edit: \`npm run api:update\` writes this page, with the sentences in test/docs/api-page.ts. -->`

function parse(snapshot: string) {
  const exports = [...snapshot.matchAll(/^(glasscache\S*): (value|type) (\w+)(?: = (\w+))?$/gm)].map(
    ([, entry, kind, name, declaredAs = name]) => ({ entry, isValue: kind === 'value', name, declaredAs }),
  )
  const declarations = new Map(
    [...snapshot.matchAll(/^\/\/ (\w+)\n((?:.+\n)+)/gm)].map(([, name, text]) => [name, text]),
  )
  return { exports, declarations }
}

export async function apiPage(snapshot: string) {
  const { exports, declarations } = parse(snapshot)
  const order = Object.keys(SUMMARIES)
  const values = exports
    .filter(({ isValue }) => isValue)
    .sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name))
  const types = [...declarations.keys()].filter((name) => !values.some((value) => value.declaredAs === name))
  const link = (name: string) => `[\`${name}\`](#${anchors.get(name)})`

  // GitHub numbers a heading that differs from an earlier one only in case, as `Cached` does from `cached`.
  const anchors = new Map(
    types.map((name) => {
      const isRepeated = values.some((value) => value.name.toLowerCase() === name.toLowerCase())
      return [name, name.toLowerCase() + (isRepeated ? '-1' : '')]
    }),
  )

  /** A declaration, with links to the types that it names. */
  function declaration(name: string) {
    const text = declarations.get(name)!
    const words = new Set(text.match(/\w+/g))
    const used = types.filter((type) => type !== name && words.has(type))
    return [
      '```typescript signature\n' + text + '```',
      used.length ? `Uses ${used.map(link).join(', ')}.` : '',
    ]
  }

  function valueSection({ name, declaredAs }: (typeof values)[number]) {
    if (!SUMMARIES[name]) throw new Error(`Give ${name} a sentence in test/docs/api-page.ts`)
    return [`### \`${name}\``, SUMMARIES[name], ...(name === declaredAs ? declaration(name) : [])]
  }

  const entriesOf = (type: string) =>
    exports.filter(({ declaredAs }) => declaredAs === type).map(({ entry }) => `\`${entry}\``)

  function typeSection(name: string) {
    const entries = entriesOf(name).sort()
    const origin = entries.length ? `Exported by ${entries.join(' and ')}.` : ''
    return [`### \`${name}\``, origin, ...declaration(name)]
  }

  const sections = [
    INTRODUCTION,
    ...[...new Set(values.map(({ entry }) => entry))].flatMap((entry) => [
      `## \`${entry}\``,
      ...values.filter((value) => value.entry === entry).flatMap(valueSection),
    ]),
    '## Types',
    ...types.filter((type) => entriesOf(type).length > 0).flatMap(typeSection),
    '## Supporting types',
    'The declarations above use these types, but you cannot import them.',
    ...types.filter((type) => entriesOf(type).length === 0).flatMap(typeSection),
  ]
  return format(sections.join('\n\n'), { ...(await resolveConfig(API_PAGE)), filepath: API_PAGE })
}
