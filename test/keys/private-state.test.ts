import { expect } from 'chai'
import { useValues } from '../values/support.js'
import { CLASSES, classIn } from './private-classes.js'

describe('an argument with private state', () => {
  const { open, warnings, loadsFor, expectWarning, expectKeyText } = useValues()

  for (const [name, [source, isLeftOut]] of Object.entries(CLASSES)) {
    it(`${isLeftOut ? 'warns' : 'gives no warning'}: ${name}`, async () => {
      const Ref = classIn(source)
      await loadsFor([new Ref(1, 'a'), new Ref(2, 'b')])
      if (isLeftOut) expectWarning('S.get:', 'an instance of Ref', 'converter', 'list the class')
      expect(warnings).to.eql([])
    })
  }

  // As they come from Babel 7 and SWC 1, with the least of their helpers.
  const compiled = {
    Babel: (json: string) => `
      const _classPrivateFieldInitSpec = (it, map, value) => map.set(it, value)
      const _classPrivateFieldSet = (map, it, value) => map.set(it, value), _classPrivateFieldGet = (map, it) => map.get(it)
      var _id = new WeakMap(), _tenant = new WeakMap()
      class Ref {
        constructor(id, tenant) {
          _classPrivateFieldInitSpec(this, _id, void 0); _classPrivateFieldInitSpec(this, _tenant, void 0);
          _classPrivateFieldSet(_id, this, id); _classPrivateFieldSet(_tenant, this, tenant);
        }
        get tenant() { return _classPrivateFieldGet(_tenant, this); }
        toJSON() { return _classPrivateFieldGet(_id, this)${json}; }
      }`,
    SWC: (json: string) => `
      const _class_private_field_init = (it, map, value) => map.set(it, value)
      const _class_private_field_set = (it, map, value) => (map.get(it).value = value)
      const _class_private_field_get = (it, map) => map.get(it).value
      var _id = new WeakMap(), _tenant = new WeakMap()
      class Ref {
        get tenant() { return _class_private_field_get(this, _tenant); }
        toJSON() { return _class_private_field_get(this, _id)${json}; }
        constructor(id, tenant){
          _class_private_field_init(this, _id, { writable: true, value: void 0 });
          _class_private_field_init(this, _tenant, { writable: true, value: void 0 });
          _class_private_field_set(this, _id, id); _class_private_field_set(this, _tenant, tenant);
        }
      }`,
  }
  for (const [compiler, source] of Object.entries(compiled)) {
    it(`is judged as ${compiler} compiles it`, async () => {
      await loadsFor([new (classIn(source(' + this.tenant')))(1, 'a')])
      expect(warnings).to.eql([])
      await loadsFor([new (classIn(source('')))(1, 'a')])
      expectWarning('`_tenant`')
    })
  }

  const Ref = classIn(CLASSES['a field'][0])
  const refs = [new Ref(1, 'a'), new Ref(1, 'b')]

  it('is kept apart by a converter, as the warning says', async () => {
    const converter = {
      name: 'Ref',
      class: Ref,
      encode: (ref: any) => [ref.toJSON(), ref.tenant],
      decode: () => refs[0],
    }
    expect([await loadsFor(refs, { classes: [converter] }), warnings]).to.eql([[1, 2], []])
  })

  it('keeps its key, also once its class is listed', async () => {
    await expectKeyText(refs[0], '<toJSON>,"Ref",1')
    expectWarning('`tenant`')
    await expectKeyText(refs[0], '<toJSON>,"Ref",1', { classes: [Ref] })
    expect(warnings).to.eql([])
  })

  it('warns in a scope, in the result of `key`, and inside other data', async () => {
    for (const options of [{ scope: () => refs[0] }, { methods: { get: { key: () => ({ refs }) } } }]) {
      await open(undefined, options).cache.get(1)
      expectWarning('S.get:', '`tenant`')
    }
  })
})
