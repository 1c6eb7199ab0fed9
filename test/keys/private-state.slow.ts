import { expect } from 'chai'
import { transformSync } from 'esbuild'
import ts from 'typescript'
import { useValues } from '../values/support.js'
import { CLASSES, classIn } from './private-classes.js'

describe('an argument with private state', () => {
  const { warnings, loadsFor } = useValues()
  const compilers: Record<string, (source: string) => string> = {
    TypeScript: (source) => ts.transpile(source, { target: ts.ScriptTarget.ES2020 }),
    esbuild: (source) => transformSync(source, { target: 'es2020' }).code,
    'a minifier': (source) => transformSync(source, { minifyWhitespace: true, minifySyntax: true }).code,
  }
  for (const [compiler, compile] of Object.entries(compilers)) {
    for (const [name, [source, isLeftOut]] of Object.entries(CLASSES)) {
      it(`is judged the same as ${compiler} compiles it: ${name}`, async () => {
        await loadsFor([new (classIn(compile(source)))(1, 'a')])
        expect(warnings).to.have.length(isLeftOut ? 1 : 0)
      })
    }
  }
})
