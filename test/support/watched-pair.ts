// A master, its replica and a Sentinel, and what an operator does to them.
import { redisCli } from './cluster.js'
import { patiently } from './replicas.js'
import { MASTER_NAME, startReplica, startSentinel } from './sentinel.js'
import { startRedis, type RedisServer, type Server } from './servers.js'

export class WatchedPair {
  master!: RedisServer
  replica!: RedisServer
  sentinel!: Server

  /** @param downAfter How long the master must be silent before the Sentinel fails it over. */
  static async start(downAfter: number) {
    const pair = new WatchedPair()
    try {
      await pair.form(downAfter)
    } catch (error) {
      await pair.stop()
      throw error
    }
    return pair
  }

  stop() {
    return Promise.all([this.sentinel, this.master, this.replica].map((server) => server?.stop()))
  }

  /** Resolves once the Sentinel names the new master. The old one goes on as a master for some seconds. */
  async failOver() {
    await patiently(() => this.ask('FAILOVER', MASTER_NAME), 'a replica to promote')
    await this.switched()
  }

  async killMaster() {
    await this.master.kill()
    await this.switched()
  }

  /** Waits until the former master follows the new one. */
  demoted() {
    return patiently(async () => (await redisCli(this.replica, 'ROLE')).startsWith('slave'), 'the demotion')
  }

  /** Waits until the next failover is possible. */
  replicated() {
    const isKnown = async () => (await this.ask('REPLICAS', MASTER_NAME)).includes('master-link-status\nok')
    return patiently(isKnown, 'the replica to be known')
  }

  private ask(...command: (string | number)[]) {
    return redisCli(this.sentinel, 'SENTINEL', ...command)
  }

  private async form(downAfter: number) {
    this.master = await startRedis(['--repl-diskless-sync-delay', '0'])
    this.replica = await startReplica(this.master)
    await redisCli(this.replica, 'CONFIG', 'SET', 'repl-diskless-sync-delay', 0)
    this.sentinel = await startSentinel(this.master, [
      `sentinel down-after-milliseconds ${MASTER_NAME} ${downAfter}`,
      `sentinel failover-timeout ${MASTER_NAME} 5000`,
    ])
    // It then demotes a former master after about 3 s instead of 10, and does not stand still for 30 s after a stall.
    await this.ask('DEBUG', 'INFO-PERIOD', 1000, 'PUBLISH-PERIOD', 500, 'TILT-TRIGGER', 60_000)
    await this.replicated()
  }

  private async switched() {
    const { master, replica } = this
    const isNamed = async () => (await this.ask('MASTER', MASTER_NAME)).includes(`\nport\n${replica.port}\n`)
    await patiently(isNamed, 'the failover')
    Object.assign(this, { master: replica, replica: master })
  }
}
