// The JavaScript of the package, as ES modules and as CommonJS. In each build, what entry points have in common
// lies in chunks, so that no module's state or classes exist twice.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build, transform } from 'esbuild'
import { restoreNames } from './names.js'
import { noticesFor } from './notices.js'

const TARGET = { platform: 'node', target: 'node20.19' }
const PAGE = 'src/inspector/page'

/** Puts the inspector's page into the code, as a user's bundle has no files beside it. */
const inlinePage = {
  name: 'inline-page',
  setup({ onLoad }) {
    onLoad({ filter: /inspector[\\/]page-file\.ts$/ }, () => {
      const names = readdirSync(PAGE).filter((name) => /^[\w-]+\.(html|css|js)$/.test(name))
      const files = Object.fromEntries(names.map((name) => [name, readFileSync(join(PAGE, name), 'utf8')]))
      const contents = `const files = ${JSON.stringify(files)}
        export function pageFile(name) { return files[name] }`
      return { contents }
    })
  },
}

/** Returns the files as `[path, text]`. */
export async function bundles(entries, commands, external) {
  const formats = { '.js': (code) => code, '.cjs': toCommonJs }
  const files = []
  for (const [extension, convert] of Object.entries(formats)) {
    // esbuild makes chunks only of ES modules, so CommonJS is converted from those.
    const { outputFiles, metafile } = await build({
      ...TARGET,
      entryPoints: [...entries, ...(extension === '.js' ? commands : [])].map((entry) => ({
        in: `src/${entry}.ts`,
        out: entry,
      })),
      absWorkingDir: process.cwd(),
      outdir: 'dist',
      outExtension: { '.js': extension },
      chunkNames: 'chunks/[hash]',
      format: 'esm',
      bundle: true,
      splitting: true,
      external,
      plugins: [inlinePage],
      // The output names its sources, which must not depend on where a linked node_modules lies.
      preserveSymlinks: true,
      metafile: true,
      write: false,
    })
    for (const [path, { inputs }] of Object.entries(metafile.outputs)) {
      const { text } = outputFiles.find((file) => file.path === join(process.cwd(), path))
      const sources = Object.keys(inputs).filter((source) => inputs[source].bytesInOutput > 0)
      files.push([path, restoreNames(await convert(text), sources) + noticesFor(sources)])
    }
  }
  return files
}

async function toCommonJs(module) {
  // An import from Node keeps the real function when a test fakes timers later. esbuild would look it up on each call.
  const bound = module.replace(
    /^import (\{[^}]*\}) from ("node:[^"]+");$/gm,
    (_, names, from) => `var ${names.replaceAll(' as ', ': ')} = require(${from});`,
  )
  const { code } = await transform(bound, {
    ...TARGET,
    format: 'cjs',
    banner: '"use strict";',
    define: { 'import.meta.url': '__filename' },
    // Under Jest, `import()` throws. This makes it a `require`.
    supported: { 'dynamic-import': false },
  })
  return code
}
