// As text, since the tests' own compiler would rewrite them.
const ref = (members: string, start = 'this.#id = id; this.#tenant = tenant') =>
  `class Ref { #id; #tenant; constructor(id, tenant) { ${start} } ${members} }`
const withId = (members: string) =>
  `class Ref { #id; constructor(id) { this.#id = id } toJSON() { return this.#id } ${members} }`
const weak = (json: string, start: string) =>
  `const ids = new WeakMap(), tenants = new WeakMap()
  class Ref { constructor(id, tenant) { ${start} } get tenant() { return tenants.get(this).tenant } toJSON() { return ${json} } }`

/** Each class, and whether its `toJSON` leaves state out. */
export const CLASSES: Record<string, [source: string, isLeftOut: boolean]> = {
  'a field': [ref('get tenant() { return this.#tenant } toJSON() { return this.#id }'), true],
  'a field that a comment names': [ref('toJSON() { /* not this.#tenant */ return this.#id }'), true],
  'a field beside a private method': [
    ref('#check() { return this.#tenant } ok() { return this.#check() } toJSON() { return this.#id }'),
    true,
  ],
  'a field that is set later': [withId('#tenant; within(tenant) { this.#tenant = tenant }'), true],
  'a flag': [withId('#isAdmin = false; promote() { this.#isAdmin = true }'), true],
  'a field from its surroundings': [withId('#tenant = process.title'), true],
  'a field of a parent': [
    `class Base { #tenant; constructor(tenant) { this.#tenant = tenant } }
    class Ref extends Base { constructor(id, tenant) { super(tenant); this.id = id } toJSON() { return { id: this.id } } }`,
    true,
  ],
  'a field that is not among those taken': [
    ref(
      'get id() { return this.#id } get tenant() { return this.#tenant } toJSON() { const { id } = this; return id }',
    ),
    true,
  ],
  'a WeakMap': [weak('ids.get(this)', 'ids.set(this, id); tenants.set(this, tenant)'), true],
  'part of a record in a WeakMap': [weak('tenants.get(this).id', 'tenants.set(this, { id, tenant })'), true],

  'all fields': [ref('toJSON() { return [this.#id, this.#tenant] }'), false],
  'all, by getters and methods': [
    ref(
      'get id() { return this.#id } text() { return this.id + this.#tenant } toJSON() { return this.text() }',
    ),
    false,
  ],
  'all, by a private method': [
    ref('#both() { return [this.#id, this.#tenant] } toJSON() { return this.#both() }'),
    false,
  ],
  'all, by toString': [
    ref('toString() { return this.#id + this.#tenant } toJSON() { return `${this}` }'),
    false,
  ],
  'all, by a helper': [
    `const pick = (it) => [it.id, it.tenant]
    ${ref('get id() { return this.#id } get tenant() { return this.#tenant } toJSON() { return pick(this) }')}`,
    false,
  ],
  'all, with super': [
    `class Base { #tenant; constructor(tenant) { this.#tenant = tenant } toJSON() { return this.#tenant } }
    class Ref extends Base { #id; constructor(id, tenant) { super(tenant); this.#id = id } toJSON() { return [super.toJSON(), this.#id] } }`,
    false,
  ],
  'all, by a function in a field': [
    ref('#both = () => [this.#id, this.#tenant]; #log = () => {}; toJSON() { return this.#both() }'),
    false,
  ],
  'all WeakMaps': [
    weak('[ids.get(this), tenants.get(this)]', 'ids.set(this, id); tenants.set(this, tenant)'),
    false,
  ],
  'a whole record': [weak('{ ...tenants.get(this) }', 'tenants.set(this, { id, tenant })'), false],
  memos: [
    withId(`#text; #hash = null; #cache = new Map()
      get text() { return (this.#text ??= String(this.#id)) }
      hash() { if (this.#hash === null) this.#hash = this.#id * 31; return this.#hash }`),
    false,
  ],
  'constants and statics': [
    withId(`#brand; #version = 2; static #made = new Set(); static add(it) { Ref.#made.add(it) }`),
    false,
  ],
  'a URL': ['class Ref extends URL { constructor(id) { super(`http://a/${id}`) } }', false],
}

export const classIn = (source: string): any => new Function(`${source}\nreturn Ref`)()
