// Puts the files of page/ together as one document. Having no assets, it works at whatever path it is served.
import { createHash } from 'node:crypto'
import { pageFile } from './page-file.js'

const STYLES = ['theme.css', 'layout.css', 'charts.css', 'decisions.css']
const IMPORT = /^import (\{[^}]*\}) from '\.\/([\w-]+\.js)'$/gm
const EXPORT = /^export ((?:async )?(?:const|function) (\w+))/gm

export interface Document {
  html: string
  /** Its Content-Security-Policy: its own script and style, and requests to its own origin. */
  policy: string
}

let built: Document | undefined

export function pageDocument(): Document {
  return (built ??= build())
}

function build(): Document {
  const style = STYLES.map(read).join('\n')
  const script = ['const modules = {}', ...link('main.js', new Set())].join('\n')
  const html = read('index.html')
    .replace('<!-- style -->', () => `<style>${style}</style>`)
    .replace('<!-- script -->', () => `<script type="module">${script}</script>`)
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ]
  return { html, policy: policy.join('; ') }
}

/** A module after those it imports, each as a block. They use only plain named imports and exports, with no cycle. */
function link(name: string, linked: Set<string>): string[] {
  if (linked.has(name)) return []
  linked.add(name)
  const source = read(name)
  const needed = [...source.matchAll(IMPORT)].flatMap(([, , other]) => link(other, linked))
  const exported = [...source.matchAll(EXPORT)].map((match) => match[2])
  const body = source.replace(IMPORT, "const $1 = modules['$2']").replace(EXPORT, '$1')
  return [...needed, `{\n${body}\nmodules['${name}'] = { ${exported.join(', ')} }\n}`]
}

/** A browser hashes the text with its line ends normalised. */
function read(name: string): string {
  return pageFile(name).replaceAll('\r\n', '\n')
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`
}
