import Keyv from 'keyv'
import Keyv6 from 'keyv6'
import { storeContract } from '../../support/contract.js'

/** Runs the contract on an adapter, inside Keyv 5 and 6, and bare. `adapter` gets a name that is new each time. */
export function everyWay(adapter: (name: string) => any, close = (store: any) => store.disconnect()) {
  storeContract('inside Keyv 5', {
    open: async () => new Keyv(await adapter('wrapped')),
    close: (keyv) => keyv && close(keyv.store),
    plant: (keyv, key, text) => keyv.store.set(`${keyv.namespace}:${key}`, text),
  })
  storeContract('inside Keyv 6, which bridges to older adapters', {
    open: async () => new Keyv6(await adapter('bridged')),
    close: (keyv) => keyv && close(keyv.store.store),
    plant: (keyv, key, text) => keyv.store.store.set(key, text),
  })
  storeContract('as a bare adapter', {
    open: () => adapter('bare'),
    close: (store) => store && close(store),
    plant: (store, key, text) => store.set(key, text),
  })
}
