import { TimeoutError } from '../../runtime/errors.js'
import { waitingTime } from '../../runtime/timers.js'
import type { Attempt, GuardedConnection, RemoteWatcher } from '../guarded-connection.js'

export interface Question<Asked> {
  asked: Asked
  /** By `waitingTime`: a call's remote operations share one allowance. */
  deadline: number
}

/** Puts several questions in one operation. Those whose time is up get no answer, nor does any if it fails. */
export async function askTogether<Asked, Answer>(
  { connection, watcher }: { connection: GuardedConnection; watcher: RemoteWatcher },
  operation: 'lease' | 'get',
  questions: readonly Question<Asked>[],
  ask: (asked: Asked[], attempt: Attempt) => Promise<Answer[]>,
): Promise<(Answer | undefined)[]> {
  if (!connection.isUp) return []
  const now = waitingTime()
  const due = questions.filter(({ deadline }) => deadline > now)
  if (due.length < questions.length) {
    const skipped = `${operation} on ${connection.name} was skipped for ${questions.length - due.length} key(s)`
    watcher.error(new TimeoutError(`glasscache: ${skipped}: the stores had used up their time`))
  }
  if (due.length === 0) return []
  const limit = due.reduce((least, { deadline }) => Math.min(least, deadline - now), Infinity)
  const asked = due.map((question) => question.asked)
  const answers = await connection.run(operation, (attempt) => ask(asked, attempt), limit).catch(() => [])
  let next = 0
  return questions.map((question) => (question === due[next] ? answers[next++] : undefined))
}
