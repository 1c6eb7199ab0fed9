// The build replaces this module with one that holds the files themselves.
import { readFileSync } from 'node:fs'

/** The text of a file in page/. */
export function pageFile(name: string): string {
  return readFileSync(new URL(`./page/${name}`, import.meta.url), 'utf8')
}
