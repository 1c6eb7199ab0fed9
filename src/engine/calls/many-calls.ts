// A call for a list of keys. A very long list takes several turns of the event loop, and still shares one batch.
import { isToken } from '../../keys/tokenize.js'
import { inSlices, ITEMS_PER_TURN } from '../../runtime/collector.js'
import type { Core } from '../core.js'
import type { Batches } from '../loading/batches.js'
import { isUnique, type Method, type Plan } from '../method.js'
import { snapshot, type Request } from '../request.js'
import type { Calls } from './calls.js'

/** One key of a long list: its answer, or what it asked for as it was then, or else just its arguments. */
interface LaterCall {
  args: unknown[]
  request?: Request
  answer?: Promise<unknown>
}

export class ManyCalls {
  constructor(
    private readonly core: Core,
    private readonly calls: Calls,
    private readonly batches: Batches,
  ) {}

  /** Answers in the order asked. Keys that pass the cache still batch, or each would be a real call of its own. */
  call(method: Method, keys: unknown[], plan: Plan): Promise<unknown[]> {
    const { calls } = this
    if (plan.invokeMany && keys.length > 0 && calls.passes(method))
      return calls.pass(method, [...keys], { invoke: plan.invokeMany }) as Promise<unknown[]>
    if (keys.length <= ITEMS_PER_TURN) return Promise.all(keys.map((key) => calls.call(method, [key], plan)))
    const gate = calls.gate(method)
    if (!gate) return this.callInSlices(method, keys, plan)
    const asked = snapshot(method, [...keys])
    return gate.then(() => this.callInSlices(method, asked, plan))
  }

  private callInSlices(method: Method, keys: unknown[], given: Plan): Promise<unknown[]> {
    const held = given.batching && this.batches.hold(given.batching)
    const plan = { ...given, batching: held?.batching }
    const later = keys.map((key) => this.takeDown(method, key, plan))
    return new Promise((resolve, reject) => {
      const answers: Promise<unknown[]>[] = []
      const admit = (slice: LaterCall[]): void => {
        const answer = this.admit(method, slice, plan)
        answers.push(answer)
        answer.catch(reject)
      }
      inSlices(later, admit, () => {
        held?.release()
        Promise.all(answers).then((all) => resolve(all.flat()), reject)
      })
    })
  }

  /** Only a key that is its own value means the same in a later turn. A group has to see each call in its time. */
  private takeDown(method: Method, given: unknown, plan: Plan): LaterCall {
    const { calls } = this
    const args = [given]
    if (method.hasPlainKeys && isToken(given) && !this.core.group?.surroundings()) return { args }
    const key = method.keyOrUnique(args)
    if (!isUnique(key) && !calls.passes(method) && !calls.peek(method, key))
      return { args, request: this.core.request(method, key, args, plan) }
    const answer = calls.call(method, args, plan, true)
    answer.catch(() => {})
    return { args, answer }
  }

  private async admit(method: Method, slice: LaterCall[], plan: Plan): Promise<unknown[]> {
    const { calls } = this
    if (calls.isOff(method)) return this.passRest(method, slice, plan)
    return Promise.all(
      slice.map(
        ({ args, request, answer }) =>
          answer ?? (request ? calls.resume(request, args) : calls.call(method, args, plan, true)),
      ),
    )
  }

  /** The cache has closed since the call began. */
  private async passRest(method: Method, slice: LaterCall[], plan: Plan): Promise<unknown[]> {
    const keys = slice.filter(({ answer }) => !answer).map(({ args, request }) => (request?.args ?? args)[0])
    const values = (await this.call(method, keys, plan)).values()
    return Promise.all(slice.map(({ answer }) => answer ?? values.next().value))
  }
}
