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
  return (text) => (text.trim() === '' ? [] : (parseSync(text).stmts ?? []).map((raw) => raw.stmt!))
}
