import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export const ROOT = join(import.meta.dirname, '../..')

/** The manual's pages, as paths from the root. */
export const MANUAL = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .sort()
    .map((name) => `docs/${name}`),
]

/** The manual, and the pages that stand beside the files they describe. */
export const PAGES = [...MANUAL, 'examples/README.md', 'examples/shop/README.md', 'otel/README.md']

const FENCED = /^( *)(`{3,})(\w*)(.*)\n([^]*?)^\1\2$/gm

/** Splits a page into its fenced blocks, each with the number of its fence's line, and the rest. */
export function readPage(page: string) {
  const text = readFileSync(join(ROOT, page), 'utf8')
  const blocks = [...text.matchAll(FENCED)].map((match) => ({
    language: match[3],
    label: match[4].trim(),
    code: match[5],
    line: text.slice(0, match.index).split('\n').length,
  }))
  return { text, blocks, prose: text.replace(FENCED, '') }
}
