import { connected, end, homeOf, PACKAGES, type Mode, type Site } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { storeContract } from '../support/contract.js'

/** The store contract on a client as it is. */
export function clientContract(title: string, site: Site, make: () => any, keyPrefix = '') {
  storeContract(title, {
    open: () => connected(make()),
    close: end,
    plant: async (_, key, text) =>
      redisCli(await homeOf(site, keyPrefix + key), 'SET', keyPrefix + key, text),
  })
}

export function contractOn(mode: Mode, site: Site, names = Object.keys(PACKAGES)) {
  for (const name of names as (keyof typeof PACKAGES)[]) {
    clientContract(`as a client of ${name}`, site, () => PACKAGES[name][mode](site.ports))
  }
}
