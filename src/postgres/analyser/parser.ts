import type { Node } from 'libpg-query'

/** Gives the statements of a text. @throws If it is not SQL. */
export type Parser = (text: string) => Node[]

export async function loadParser(): Promise<Parser> {
  const { loadModule, parseSync } = await import('libpg-query').catch((cause: unknown) => {
    throw new Error('glasscache/postgres could not load its SQL parser. Run "npm install libpg-query@18".', {
      cause,
    })
  })
  await loadModule()
  return (text) => {
    if (text.trim() === '') return []
    // Some releases of the parser stop at a NUL or a lone surrogate, and do not say so.
    if (text.includes('\0')) throw new Error('the text holds a NUL')
    return (parseSync(text.toWellFormed()).stmts ?? []).map((raw) => raw.stmt!)
  }
}
