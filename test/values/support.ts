import { createHash } from 'node:crypto'
import { expect } from 'chai'
import { TextStore, useCaches } from '../support/text-store.js'
import { useWarnings } from '../support/warnings.js'

/** Helpers for the enclosing `describe`. Each cache stands for one process. */
export function useValues() {
  const open = useCaches()
  const warnings = useWarnings()
  return {
    open,
    warnings,

    /** The number of the real call that answered each argument. */
    async loadsFor(args: unknown[], options: object = {}) {
      const { cache } = open(undefined, options)
      const answers = []
      for (const argument of args) answers.push(await cache.get(argument))
      return answers
    },

    /** What a second process gets for a result of the first: `'loaded'` on a miss. */
    async inSecondProcess(value: unknown, writing: object = {}, reading = writing) {
      const remoteCache = new TextStore()
      const writer = open(() => value, { remoteCache, ...writing })
      await writer.cache.get()
      await writer.flush()
      const reader = open(() => 'loaded', { remoteCache, ...reading })
      const answer = await reader.cache.get()
      return { answer, errors: [...writer.errors, ...reader.errors].join() }
    },

    /** Checks an argument's remote key against the text that docs/formats.md gives for it. */
    async expectKeyText(argument: unknown, text: string, options: object = {}) {
      const remoteCache = new TextStore()
      const { cache, flush } = open(undefined, { remoteCache, ...options })
      await cache.get(argument)
      await flush()
      const digest = createHash('sha256').update(text).digest('base64url').slice(0, 27)
      expect(remoteCache.entryKeys(), text).to.eql([`S:get:${digest}`])
    },

    /** Expects one warning with all these words, and forgets it. */
    expectWarning(...parts: string[]) {
      expect(warnings, warnings.join('\n')).to.have.length(1)
      for (const part of parts) expect(warnings[0]).to.include(part)
      return warnings.pop()!
    },
  }
}
