// What each kind of statement does. A kind that is not named here may do anything.
import type { Node, SelectStmt } from 'libpg-query'
import { isPlainSetting } from './builtins.js'
import { isPlainSet } from './expressions.js'
import type { Block } from './model.js'
import type { Reading } from './reading.js'
import { selectIn } from './relations.js'
import { partsOf, words } from './syntax.js'

export interface Effects {
  reads?: boolean
  mayWrite?: boolean
  isDdl?: boolean
  /** Set for a query. */
  block?: Block
}

const WRITES = words('DeleteStmt InsertStmt LockStmt MergeStmt NotifyStmt TruncateStmt UpdateStmt')
const OF_THE_SESSION = words(
  'ConstraintsSetStmt DeallocateStmt DiscardStmt ListenStmt PrepareStmt UnlistenStmt',
)
const OF_ONE_TRANSACTION = /^TRANS_STMT_(BEGIN|START|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|ROLLBACK_TO)$/

export function readStatement(node: Node, reading: Reading): Effects {
  const [type] = partsOf(node)!
  const refuse = (what: string, remedy: string): void => reading.refuse('unknown', `It ${what}. ${remedy}`)

  if ('SelectStmt' in node) return readQuery(node.SelectStmt, reading)
  if ('ClosePortalStmt' in node) return {}
  if ('TransactionStmt' in node && OF_ONE_TRANSACTION.test(node.TransactionStmt.kind!)) return {}
  if ('VariableSetStmt' in node) {
    const { name = 'all settings' } = node.VariableSetStmt
    if (isPlainSetting(name)) return {}
    refuse(`sets ${name}, which may change what other statements mean`, 'Set it when the connection is made.')
    return { reads: true }
  }
  if ('VariableShowStmt' in node) {
    reading.refuse('function', 'It reads a setting. Cache the method by time.')
    return { reads: true }
  }
  if ('DeclareCursorStmt' in node) {
    refuse('declares a cursor', 'Send the SELECT itself, or through pg-cursor.')
    return readQuery(selectIn(node.DeclareCursorStmt.query)!, reading)
  }
  if ('FetchStmt' in node || 'ExecuteStmt' in node) {
    refuse('runs a cursor or a statement whose SQL it does not show', 'Send the SELECT itself.')
    return { reads: true, mayWrite: true }
  }
  if ('ExplainStmt' in node) {
    refuse('asks for a plan', 'Cache the method by time.')
    return { ...readStatement(node.ExplainStmt.query!, reading), reads: true }
  }
  if ('CopyStmt' in node) {
    if (node.CopyStmt.is_from) reading.write('writes')
    refuse('uses COPY', 'Send a SELECT.')
    return { reads: true, mayWrite: true }
  }
  if (OF_THE_SESSION.has(type)) {
    refuse('changes the state of its connection', 'Do that outside the method.')
    return { reads: true }
  }
  reading.write(WRITES.has(type) ? 'writes' : 'runs a command that is no query')
  return { reads: true, isDdl: !WRITES.has(type) }
}

function readQuery(select: SelectStmt, reading: Reading): Effects {
  const block = reading.select(select, reading, { scope: undefined, ctes: new Map(), isPolicy: false })
  const [hidden] = reading.catalog.hiddenCode
  if (hidden !== undefined)
    reading.refuse(
      'function',
      `Any statement may run ${hidden}, which is not known to be pure. Drop it, or use tags.`,
    )

  const onlySets = select.targetList?.every((target) => {
    const value = 'ResTarget' in target ? target.ResTarget.val : undefined
    return value && 'FuncCall' in value && isPlainSet(value.FuncCall)
  })
  let first = select
  while (first.larg) first = first.larg
  return { block, reads: !onlySets || reading.relations.size > 0, isDdl: first.intoClause !== undefined }
}
