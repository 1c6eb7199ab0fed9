// The coordinator's links from a Sentinel client of node-redis. A copy of that client will not do: it has no
// `unref`, and it sends a command again to a new master without a word.
import { shielded } from '../runtime/callbacks.js'
import { untraced, type Endpoint, type LinkMaker, type Locate } from './link.js'
import {
  duplicates,
  linkOf,
  PLAIN,
  singleUse,
  whenOpen,
  type Client,
  type ClientOptions,
} from './node-redis.js'
import { throughSentinels, watchMaster } from './sentinel.js'

interface Options {
  name: string
  sentinelRootNodes: Endpoint[]
  sentinelClientOptions?: ClientOptions
  nodeClientOptions?: ClientOptions
  nodeAddressMap?: Record<string, Endpoint> | ((address: string) => Endpoint | undefined)
  RESP?: number
}

interface Sentinel {
  isOpen: boolean
  isReady: boolean
  connect(): Promise<unknown>
  destroy(): unknown
  /** From version 6 on. */
  duplicate?(overrides?: object): Sentinel
  on(event: 'error', listener: (error: unknown) => void): unknown
  getMasterNode(): Endpoint | undefined
  _execute<T>(isReadonly: false, use: (master: Client) => T): Promise<T>
  _self: unknown
}

type ClientClass = new (options: object) => Client

export function fromSentinel(given: object): Locate {
  const sentinel = given as Sentinel
  const options = optionsOf(sentinel)
  return options ? bySettings(sentinel, options) : byItsMaster(sentinel)
}

/** The settings are private, but `duplicate` hands them to the constructor of whatever it is called on. */
function optionsOf(sentinel: Sentinel): Options | undefined {
  function constructor(options: Options): Options {
    return options
  }
  try {
    const standIn: unknown = Object.create({ constructor, _self: sentinel._self })
    const options = sentinel.duplicate?.call(standIn) as Partial<Options> | undefined
    return options?.sentinelRootNodes && (options as Options)
  } catch {
    return undefined
  }
}

function bySettings(sentinel: Sentinel, options: Options): Locate {
  const { name, sentinelRootNodes, sentinelClientOptions, nodeClientOptions, nodeAddressMap, RESP } = options
  let Plain: ClientClass | undefined
  const to = (address: Endpoint, given: ClientOptions | undefined, signal: AbortSignal): LinkMaker => {
    const known = `${address.host}:${address.port}`
    const mapped = typeof nodeAddressMap === 'function' ? nodeAddressMap(known) : nodeAddressMap?.[known]
    const own = singleUse({ ...given, socket: { ...given?.socket, ...(mapped ?? address) } }, signal)
    return () => linkOf(new Plain!({ RESP, ...own, ...PLAIN }))
  }
  return throughSentinels({
    name,
    sentinels: sentinelRootNodes,
    async toSentinel(address, signal) {
      Plain ??= await clientClass(sentinel, options, address, signal)
      return to(address, sentinelClientOptions, signal)
    },
    toMaster: (address, signal) => to(address, nodeClientOptions, signal),
  })
}

/** The package's client for one server, which only a connected Sentinel client shows. */
async function clientClass(
  sentinel: Sentinel,
  options: Options,
  address: Endpoint,
  signal: AbortSignal,
): Promise<ClientClass> {
  const classIn = (open: Sentinel): Promise<ClientClass> =>
    open._execute(false, (master) => master.constructor as ClientClass)
  if (sentinel.isReady) return classIn(sentinel)
  const copy = sentinel.duplicate!({
    ...PLAIN,
    sentinelRootNodes: [address],
    sentinelClientOptions: singleUse(options.sentinelClientOptions, signal),
    nodeClientOptions: singleUse(options.nodeClientOptions, signal),
    masterPoolSize: 1,
    replicaPoolSize: 0,
    scanInterval: 0,
    maxCommandRediscovers: 0,
  })
  // The events say why, where the rejection says only that no Sentinel is available.
  let cause: unknown
  copy.on('error', (error) => error instanceof Error && (cause ??= error))
  try {
    await untraced(() => copy.connect())
    return await classIn(copy)
  } catch (error) {
    throw cause ?? error
  } finally {
    shielded(
      () => copy.destroy(),
      () => {},
    )
  }
}

/** Version 5 shows no settings, so the coordinator goes wherever the user's client has gone. */
function byItsMaster(sentinel: Sentinel): Locate {
  return async (signal, onMoved) => {
    await whenOpen(sentinel, 'Sentinel client')
    return sentinel._execute(false, (master) => {
      watchMaster(sentinel.getMasterNode(), async () => sentinel.getMasterNode(), signal, onMoved)
      return duplicates(master, signal)
    })
  }
}
