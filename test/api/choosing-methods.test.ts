import 'reflect-metadata'
import { expect } from 'chai'
import { useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

describe('which methods a proxy caches', () => {
  const { open, warnings } = useProxies()

  /** A service of these async methods. Each gives the number of its own real calls. */
  function serviceOf(...names: string[]): any {
    const methodOf =
      (calls = 0) =>
      async () =>
        ++calls
    return Object.fromEntries(names.map((name) => [name, methodOf()]))
  }
  const isCached = async (method: () => Promise<number>) => (await method()) === (await method())

  describe('by RegExp', () => {
    it('goes by include and exclude, whatever their flags', async () => {
      const svc = open(serviceOf('getA', 'getB', 'getLive', 'list'), {
        include: [/^get/g],
        exclude: [/live/gi],
      })
      const seen = await Promise.all([svc.getA, svc.getB, svc.getLive, svc.list].map(isCached))
      expect([seen, warnings]).to.eql([[true, true, false, false], []])
    })

    it('leaves a synchronous match synchronous, and caches one that returns a thenable', async () => {
      let runs = 0
      const target = { getName: () => 'name', getRows: () => ({ then: (resolve: any) => resolve(++runs) }) }
      const svc = open(target, { include: [/^get/] })
      await svc.getRows()
      expect([svc.getName(), await isCached(svc.getRows), warnings]).to.eql(['name', true, []])
    })

    it('warns of an include that matches nothing, and refuses anything else', () => {
      open(serviceOf('get'), { include: [/^gte/], exclude: [/^save/] })
      expect(warnings).to.eql(['Object: include has /^gte/, which matches no method. Check the spelling.'])
      expect(() => open({}, { exclude: [1 as any] })).to.throw(TypeError, 'a non-empty string or a RegExp')
    })
  })

  describe("among a framework's hooks", () => {
    const HOOKS = [
      'onModuleInit',
      'onApplicationBootstrap',
      'onModuleDestroy',
      'beforeApplicationShutdown',
      'onApplicationShutdown',
      '$onInit',
      '$connect',
    ]
    for (const name of HOOKS) {
      it(`runs ${name} each time, unless it is named`, async () => {
        const options = [{}, { include: [/./] }, { include: [name] }, { methods: { [name]: {} } }]
        const seen = await Promise.all(options.map((each) => isCached(open(serviceOf(name), each)[name])))
        expect([seen, warnings]).to.eql([[false, false, true, true], []])
      })
    }

    const NOTES: [notes: object, isCached: boolean][] = [
      [{ SCHEDULER_TYPE: 3, SCHEDULE_INTERVAL_OPTIONS: { timeout: 10 } }, false],
      [{ EVENT_LISTENER_METADATA: [{ event: 'e' }] }, false],
      [{ path: '/', method: 1 }, false],
      [{ path: '/', method: 0 }, true],
      [{ roles: ['admin'] }, true],
    ]
    for (const [notes, expected] of NOTES) {
      it(`keeps the metadata ${JSON.stringify(notes)}, and ${expected ? 'caches' : 'runs'} the method`, async () => {
        const target = serviceOf('tick')
        for (const [key, value] of Object.entries(notes)) Reflect.defineMetadata(key, value, target.tick)
        const { tick } = open(target)
        const kept = Reflect.getMetadataKeys(tick).map((key) => [key, Reflect.getMetadata(key, tick)])
        expect([Object.fromEntries(kept), await isCached(tick)]).to.eql([notes, expected])
      })
    }
  })

  describe('that look like writes', () => {
    for (const name of [
      'createOrder',
      'deleteUser',
      'save',
      'sendMail',
      'send_sms',
      'bulkUpdate',
      'findOrCreate',
      'init',
    ]) {
      it(`warns once when ${name} is answered from the cache`, async () => {
        const svc = open(serviceOf(name))
        await svc[name]()
        expect(warnings).to.eql([])
        for (let i = 0; i < 2; i++) await svc[name]()
        expect(warnings).to.have.length(1)
        expect(warnings[0]).to.match(new RegExp(`Object.${name}: .* looks like a write`))
      })
    }

    it('warns when two calls share one real call, and when another process made it', async () => {
      const shared = open(serviceOf('save'), { ttl: 0 })
      await Promise.all([shared.save(), shared.save()])
      const options = { subject: 'orders', remoteCache: new SteeredStore() }
      for (const svc of [open(serviceOf('save'), options), open(serviceOf('save'), options)])
        await svc.save().then(svc.channel.flush)
      expect(warnings).to.have.length(2)
    })

    it('is silent after each remedy, and for reads', async () => {
      const remedies = [
        { exclude: ['save'] },
        { methods: { save: { invalidates: () => [] } } },
        { methods: { save: {} } },
      ]
      const seen = await Promise.all(remedies.map((each) => isCached(open(serviceOf('save'), each).save)))
      for (const name of ['settings', 'address', 'getUpdates', 'createdAt', 'findByIdAndName'])
        await isCached(open(serviceOf(name))[name])
      expect([seen, warnings]).to.eql([[false, false, true], []])
    })
  })

  describe('of a target that is a Proxy with empty descriptors', () => {
    function delegate() {
      let runs = 0
      const findMany = () => ({ then: (resolve: any) => resolve(++runs) })
      return new Proxy({} as any, {
        get: (_, name) => (name === 'findMany' ? findMany : undefined),
        ownKeys: () => ['findMany'],
        getOwnPropertyDescriptor: () => ({ enumerable: true, configurable: true, writable: true }),
      })
    }

    it('warns without include, and caches with it', async () => {
      expect(await isCached(open(delegate()).findMany)).to.equal(false)
      expect(warnings.splice(0).join()).to.match(/findMany: not cached.*`include`/)
      expect([await isCached(open(delegate(), { include: ['findMany'] }).findMany), warnings]).to.eql([
        true,
        [],
      ])
    })
  })

  it('warns of a default subject that looks minified, where there is a store', () => {
    const instanceOf = (name: string) => new { [name]: class {} }[name]()
    const warns = (name: string, options: object = { remoteCache: new SteeredStore() }) => {
      open(instanceOf(name), options)
      return warnings.splice(0).join().includes('looks minified')
    }
    expect(['eu', 'i', 'Xt', 'e2a', '_class', 'default_1'].filter((name) => !warns(name))).to.eql([])
    expect(['Users', 'Api', 'CRM'].filter((name) => warns(name))).to.eql([])
    expect([warns('eu', {}), warns('eu', { remoteCache: new SteeredStore(), subject: 'eu' })]).to.eql([
      false,
      false,
    ])
  })
})
