// Each set-up logs in as a user of its own, with the rules that docs/operations.md gives and no others.
import { expect } from 'chai'
import { readPage } from '../docs/pages.js'
import { adminOf } from '../support/resharding.js'
import { startRedis } from '../support/servers.js'
import { SETUPS, type Setup } from './plan.js'
import { scenario } from './scenario.js'

const PASSWORD = 'only-for-this-test'
/** What the clients send by themselves on connecting, and do without. */
const OF_THE_CLIENT = /^client\|/

function documented(row: string) {
  const rules = readPage('docs/operations.md').prose.match(`\n\\| ${row} +\\| \`(~.*?)\``)
  if (!rules) throw new Error(`docs/operations.md has no ACL rules for "${row}"`)
  return rules[1].split(' ')
}

function rulesOf({ name, client, prefix }: Setup) {
  const forTier = client === 'keyv' ? 'keyv:' : `${name}-`
  return [
    ...documented('The tier').map((rule) => rule.replace('production:', forTier)),
    ...(prefix ? documented('The coordinator').map((rule) => rule.replace('production', prefix)) : []),
  ]
}

let denials: () => Promise<Record<string, string>[]>

scenario(
  'ACL: connections and scripts are dropped',
  async (defer) => {
    const server = await startRedis(['--acllog-max-len', '1000'])
    const admin = adminOf(server)
    defer(() => admin.disconnect())
    defer(() => server.stop())
    for (const setup of SETUPS) {
      await admin.call('ACL', 'SETUSER', setup.name, 'reset', 'on', `>${PASSWORD}`, ...rulesOf(setup))
    }
    // This connection stays logged in. Any other that came without its user would now be refused.
    await admin.call('ACL', 'SETUSER', 'default', 'off')

    const fieldsOf = (list: string[]) =>
      Object.fromEntries(list.flatMap((name, index) => (index % 2 ? [] : [[name, list[index + 1]]])))
    denials = async () => ((await admin.call('ACL', 'LOG', 1000)) as string[][]).map(fieldsOf)

    async function disturb() {
      await admin.script('FLUSH')
      for (const { name } of SETUPS) expect(await admin.client('KILL', 'USER', name)).to.be.above(0)
    }
    return { address: { mode: 'one server', ports: [server.port], password: PASSWORD }, disturb }
  },
  (_played, { name }) =>
    it('is denied nothing', async () => {
      const own = (await denials()).filter(({ username }) => username === name)
      const denied = own.filter(({ object }) => !OF_THE_CLIENT.test(object))
      expect(denied.map(({ reason, object }) => `${reason} ${object}`)).to.eql([])
    }),
)
