import { setImmediate as nextTurn } from 'node:timers/promises'

const messages: string[] = []
process.on('warning', ({ name, message }) => {
  if (name === 'GlasscacheWarning') messages.push(message)
})

/** The cache's warnings since the last call. */
export async function takeWarnings() {
  await nextTurn()
  return messages.splice(0)
}
