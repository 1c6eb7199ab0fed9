// A cache with no remote tier may never need these, and to import them takes longer than all of its own code.
import type * as Crypto from 'node:crypto'
import type * as V8 from 'node:v8'
import type * as Zlib from 'node:zlib'

let cryptoModule: typeof Crypto | undefined

export function crypto(): typeof Crypto {
  return (cryptoModule ??= process.getBuiltinModule('node:crypto'))
}

export function zlib(): typeof Zlib {
  return process.getBuiltinModule('node:zlib')
}

export function v8(): typeof V8 {
  return process.getBuiltinModule('node:v8')
}
