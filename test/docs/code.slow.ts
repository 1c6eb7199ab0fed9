import { join } from 'node:path'
import { expect } from 'chai'
import ts from 'typescript'
import { PAGES, readPage, ROOT } from './pages.js'

/** Compiles modules that exist only in memory, with the project's settings. Returns `file:line: message`s. */
function compile(modules: Map<string, string>) {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile)
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT, { strict: true })
  const host = ts.createCompilerHost(options)
  host.readFile = (path) => modules.get(path) ?? ts.sys.readFile(path)
  const program = ts.createProgram([...modules.keys()], options, host)
  return [...modules.keys()].flatMap((path) => {
    const file = program.getSourceFile(path)!
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      (fault) => {
        const line = file.getLineAndCharacterOfPosition(fault.start ?? 0).line + 1
        return `${path}:${line}: ${ts.flattenDiagnosticMessageText(fault.messageText, ' ')}`
      },
    )
  })
}

describe('the TypeScript blocks of the docs', function () {
  this.timeout(120_000)

  it('compile, strictly and each by itself, against the library', () => {
    const modules = new Map<string, string>()
    for (const page of PAGES) {
      for (const { language, label, code, line } of readPage(page).blocks) {
        // A signature is no whole module. api.slow.ts checks those.
        if (label === 'signature') continue
        // The padding makes a fault's line that of the page.
        if (/^(ts|typescript)$/.test(language))
          modules.set(join(ROOT, `${page}.${line}.ts`), '\n'.repeat(line) + code)
      }
    }
    expect(modules.size).to.be.above(10)

    // A block with a known mistake shows that the library's types were found.
    const control = join(ROOT, 'docs/control.ts')
    modules.set(control, "import { createCache } from 'glasscache'\ncreateCache({ tll: 1 })")
    const faults = compile(modules)
    expect(faults.filter((fault) => !fault.startsWith(control))).to.deep.equal([])
    expect(faults).to.have.length(1)
    expect(faults[0]).to.include("'tll'")
  })
})
