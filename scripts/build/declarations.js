// The types of the package. Both builds share one set, in dist/types, which is CommonJS as either kind of module
// can import that. It holds only what the public API leans on: the rest names packages that are ES modules only.
import { posix, relative, resolve } from 'node:path'
import ts from 'typescript'

/** Returns the files as `[path, text]`. */
export function declarations(entries) {
  const { options, fileNames } = ts.getParsedCommandLineOfConfigFile('tsconfig.build.json', undefined, ts.sys)
  const emitted = emit(fileNames, options)
  const roots = entries.map((entry) => resolve(`dist/types/${entry}.d.ts`))
  const stubs = entries.flatMap((entry) => {
    const path = posix.relative(posix.dirname(entry), `types/${entry}.js`)
    const text = `export * from '${path.startsWith('.') ? path : `./${path}`}';\n`
    return ['d.ts', 'd.cts'].map((extension) => [`dist/${entry}.${extension}`, text])
  })
  return [
    ...publicPart(emitted, roots, options),
    ...stubs,
    ['dist/types/package.json', '{ "type": "commonjs" }\n'],
  ]
}

function emit(fileNames, options) {
  const program = ts.createProgram(fileNames, options)
  const emitted = new Map()
  const { diagnostics } = program.emit(undefined, (path, text) => emitted.set(resolve(path), text))
  if (diagnostics.length > 0)
    throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)))
  return emitted
}

function publicPart(emitted, roots, options) {
  const host = ts.createCompilerHost(options)
  host.readFile = (path) => emitted.get(resolve(path)) ?? ts.sys.readFile(path)
  host.fileExists = (path) => emitted.has(resolve(path)) || ts.sys.fileExists(path)
  host.directoryExists = undefined
  const program = ts.createProgram(roots, options, host)
  const checker = program.getTypeChecker()
  const isOurs = (node) => emitted.has(resolve(node.getSourceFile().fileName))

  const files = new Set()
  const kept = new Set()
  function keep(node) {
    if (kept.has(node) || !isOurs(node)) return
    kept.add(node)
    files.add(node.getSourceFile())
    if (ts.isSourceFile(node)) return node.statements.forEach(keep)
    // One name of an import or export is kept without the others.
    if (isSpecifier(node)) return follow(checker.getSymbolAtLocation(node.name))
    if (ts.isSourceFile(node.parent)) visit(node)
    else keep(node.parent)
  }
  function visit(node) {
    if (isSpecifier(node)) return keep(node)
    if (ts.isIdentifier(node)) follow(checker.getSymbolAtLocation(node))
    const isWholeModule = node.moduleSpecifier && !specifiersOf(node)
    if (isWholeModule) follow(checker.getSymbolAtLocation(node.moduleSpecifier))
    ts.forEachChild(node, visit)
  }
  function follow(symbol) {
    symbol?.declarations?.forEach(keep)
    if (symbol?.flags & ts.SymbolFlags.Alias) follow(checker.getImmediateAliasedSymbol(symbol))
  }
  for (const root of roots) keep(program.getSourceFile(root))

  function textOf(statement) {
    const specifiers = specifiersOf(statement)
    if (!specifiers) return kept.has(statement) ? statement.getFullText() : ''
    const names = specifiers.filter((one) => kept.has(one)).map((one) => one.getText())
    return names.length > 0
      ? `\n${statement.getText().replace(/\{.*\}/s, () => `{ ${names.join(', ')} }`)}`
      : ''
  }
  // Without `export {}`, a declaration file exports all that it declares.
  return [...files].map((file) => [
    relative('.', file.fileName),
    `${file.statements.map(textOf).join('').trim()}\nexport {};\n`,
  ])
}

const isSpecifier = (node) => ts.isImportSpecifier(node) || ts.isExportSpecifier(node)
const specifiersOf = (node) => (node.importClause?.namedBindings ?? node.exportClause)?.elements
