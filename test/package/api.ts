import { join, relative } from 'node:path'
import ts from 'typescript'
import { readJson, ROOT } from './tarball.js'

export const SNAPSHOT = join(import.meta.dirname, 'api.snapshot.txt')

/**
 * Reads the public API from the declarations of an installed package: what each entry point exports,
 * and the unexported types that those lean on, since a change in one of them breaks users just the same.
 */
export function readApi(folder: string) {
  const entries = Object.entries<any>(readJson(folder, 'package.json').exports)
    .filter(([, target]) => target.import)
    .map(([path, target]) => ({ name: join('glasscache', path), file: join(folder, target.import.types) }))
  const options = {
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
    typeRoots: [join(ROOT, 'node_modules/@types')],
  }
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    options,
  )
  const checker = program.getTypeChecker()
  const printer = ts.createPrinter({ removeComments: true })
  const original = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  const print = (node: ts.Node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
  const isOurs = (node: ts.Node) =>
    !relative(join(folder, 'dist'), node.getSourceFile().fileName).startsWith('..') &&
    (ts.isVariableDeclaration(node) || (ts.isStatement(node) && ts.isSourceFile(node.parent)))

  const reached = new Set<ts.Symbol>()
  const withAny = new Set<string>()
  function reach(symbol: ts.Symbol) {
    const declarations = symbol.declarations?.filter(isOurs) ?? []
    if (reached.has(symbol) || declarations.length === 0) return
    reached.add(symbol)
    declarations.forEach(function visit(node: ts.Node) {
      if (node.kind === ts.SyntaxKind.AnyKeyword) withAny.add(symbol.name)
      const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
      if (named) reach(original(named))
      ts.forEachChild(node, visit)
    })
  }

  const exported = entries.flatMap(({ name: entry, file }) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!).map((alias) => {
      const symbol = original(alias)
      reach(symbol)
      const isValue = Boolean(symbol.flags & ts.SymbolFlags.Value)
      const isDocumented = symbol.getDocumentationComment(checker).length > 0
      const as = symbol.name === alias.name ? '' : ` = ${symbol.name}`
      const line = `${entry}: ${isValue ? 'value' : 'type'} ${alias.name}${as}`
      return { entry, name: alias.name, isValue, isDocumented, line }
    }),
  )

  // Sorted by name and without `export`, so that moving a declaration between files changes nothing.
  const declarations = [...reached]
    .map((symbol) => {
      const text = symbol.declarations!.filter(isOurs).map(print).join('\n')
      return `// ${symbol.name}\n${text.replace(/^(export )?(declare )?/gm, '')}`
    })
    .sort()
  const names = exported.map(({ line }) => line).sort()
  const header = '// The public API. After a deliberate change, run `npm run api:update`.'
  return {
    exported,
    withAny: [...withAny],
    text: [header, names.join('\n'), ...declarations].join('\n\n') + '\n',
  }
}
