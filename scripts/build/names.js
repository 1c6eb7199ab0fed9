// esbuild renames a class that refers to itself to `_Name`, and numbers names that two modules share. Its own
// remedy, `keepNames`, would redefine the name of every closure as it is made, on the path of each call too.
import { readFileSync } from 'node:fs'

const SELF_REFERRING = /^var (\w+) = class (_\w+)/gm
const NUMBERED = /^(?:(?:async )?function\*? (\w+\d)\(|var (\w+\d) = class\b)/gm

/** Gives the top-level classes and functions of a bundle the names that they have in `sources`. */
export function restoreNames(code, sources) {
  const written = new Set(sources.flatMap((path) => readFileSync(path, 'utf8').match(/\w+/g)))
  for (const [, name, inner] of code.matchAll(SELF_REFERRING)) {
    if (!written.has(inner)) code = code.replace(new RegExp(`\\b${inner}\\b`, 'g'), name)
  }
  for (const [, ofFunction, ofClass] of code.matchAll(NUMBERED)) {
    const numbered = ofFunction ?? ofClass
    let name = numbered
    while (!written.has(name) && /\d$/.test(name)) name = name.slice(0, -1)
    if (name !== numbered) code += `Object.defineProperty(${numbered}, "name", { value: "${name}" });\n`
  }
  return code
}
