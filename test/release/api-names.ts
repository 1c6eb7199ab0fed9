// Lists all that a program can name, from a snapshot of the public API. Each name is the way to it from an export,
// so it stays the same when a type that is not exported is renamed, split or merged.
//
//   glasscache: value cacheGroup(0).name?          an option that may be left out
//   glasscache: value cacheGroup().flush           a member of the result
//   glasscache: type CacheEvent<load>.duration     a field of one kind of event
//   glasscache: type Outcome = 'local'             one of the values that something takes
import ts from 'typescript'

const EXPORT = /^(glasscache\S*: (?:type|value) (\w+))(?: = (\w+))?$/gm
const PRIMITIVES = ['string', 'number', 'boolean']

const under = (start: string, names: string[]) => names.map((name) => start + name)

function namesIn(snapshot: string) {
  const file = ts.createSourceFile('api.d.ts', snapshot.replace(EXPORT, ''), ts.ScriptTarget.Latest, true)
  const declarations = new Map<string, ts.Node[]>()
  for (const statement of file.statements) {
    const nodes = ts.isVariableStatement(statement) ? statement.declarationList.declarations : [statement]
    for (const node of nodes) {
      const name = ts.getNameOfDeclaration(node as ts.Declaration)?.getText() ?? ''
      declarations.set(name, [...(declarations.get(name) ?? []), node])
    }
  }

  const entered = new Set<string>()
  function ofDeclared(name: string): string[] {
    // A type may lead back to itself.
    if (entered.has(name)) return []
    entered.add(name)
    const names = ofAll(declarations.get(name))
    entered.delete(name)
    return names
  }

  function ofReference(name: string, args: readonly ts.TypeNode[] = []) {
    if (declarations.has(name)) return ofDeclared(name)
    if (name !== 'Omit' && name !== 'Pick') return ofAll(args)
    const listed = of(args[1])
    const isListed = (member: string) => listed.includes(` = '${/^\.(\w+)/.exec(member)?.[1]}'`)
    return of(args[0]).filter((member) => isListed(member) === (name === 'Pick'))
  }

  function ofSignature({ parameters, type }: ts.SignatureDeclaration) {
    const given = parameters.flatMap((parameter, index) => under(`(${index})`, ofTyped(parameter)))
    return ['()', ...given, ...under('()', of(type))]
  }

  function ofTyped({ questionToken, type }: { questionToken?: ts.Node; type?: ts.Node }) {
    return [...(questionToken ? ['?'] : []), ...of(type)]
  }

  /** Members are kept apart by `type`, or a field that one kind of event has lost would be found in another. */
  function ofLiteral({ members }: ts.TypeLiteralNode) {
    const names = ofAll(members)
    const kinds = names.flatMap((name) => /^\.type = '(.+)'$/.exec(name)?.[1] ?? [])
    return kinds.length > 0 ? kinds.flatMap((kind) => under(`<${kind}>`, names)) : names
  }

  function ofMember(member: ts.NamedDeclaration & { questionToken?: ts.Node }, names: string[]) {
    const isStatic = ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Static
    const start = `${isStatic ? ' static ' : '.'}${member.name!.getText()}`
    return under(start, ['', ...(member.questionToken ? ['?'] : []), ...names])
  }

  const ofAll = (nodes: readonly (ts.Node | undefined)[] = []) => nodes.flatMap(of)

  function of(node: ts.Node | undefined): string[] {
    if (!node) return []
    if (ts.isInterfaceDeclaration(node) || ts.isClassDeclaration(node))
      return ofAll([...(node.heritageClauses ?? []).flatMap(({ types }) => types), ...node.members])
    if (ts.isExpressionWithTypeArguments(node)) {
      const name = node.expression.getText()
      const isForeign = !declarations.has(name) && name !== 'Omit' && name !== 'Pick'
      return [...(isForeign ? [` extends ${name}`] : []), ...ofReference(name, node.typeArguments)]
    }
    if (ts.isTypeReferenceNode(node)) return ofReference(node.typeName.getText(), node.typeArguments)
    if (ts.isTypeLiteralNode(node)) return ofLiteral(node)
    if (ts.isPropertySignature(node) || ts.isPropertyDeclaration(node) || ts.isGetAccessor(node))
      return ofMember(node, of(node.type))
    if (ts.isMethodSignature(node) || ts.isMethodDeclaration(node)) return ofMember(node, ofSignature(node))
    if (ts.isIndexSignatureDeclaration(node) || ts.isMappedTypeNode(node)) return of(node.type)
    if (ts.isFunctionLike(node)) return ofSignature(node)
    if (ts.isUnionTypeNode(node) || ts.isIntersectionTypeNode(node)) return ofAll(node.types)
    if (ts.isConditionalTypeNode(node)) return ofAll([node.trueType, node.falseType])
    if (ts.isTupleTypeNode(node)) return ofAll(node.elements)
    if (ts.isArrayTypeNode(node)) return of(node.elementType)
    const isValue = ts.isLiteralTypeNode(node) || ts.isTemplateLiteralTypeNode(node)
    if (isValue || PRIMITIVES.includes(node.getText())) return [` = ${node.getText()}`]
    // An alias, a variable, brackets, `readonly` and a named part of a tuple only wrap a type.
    return of((node as { type?: ts.Node }).type)
  }

  return [...snapshot.matchAll(EXPORT)].flatMap(([, line, name, original]) => {
    const names = ['', ...ofDeclared(original ?? name)]
    // A type may become a class, but not the other way round.
    const lines = new Set([line, line.replace(': value ', ': type ')])
    return [...lines].flatMap((start) => under(start, names))
  })
}

/** What the `earlier` snapshot has and the `later` one lacks. */
export function lostNames(earlier: string, later: string) {
  const [had, has] = [new Set(namesIn(earlier)), new Set(namesIn(later))]
  if (had.size === 0) throw new Error('The snapshot names no export.')
  return [...had].filter((name) => !has.has(name))
}
