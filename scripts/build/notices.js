import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const PACKAGE_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/

/** The licences of the packages among `sources`, as comments of the kind that minifiers keep. */
export function noticesFor(sources) {
  const folders = new Set(sources.flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []))
  return [...folders].sort().map(noticeOf).join('')
}

function noticeOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
  if (files.length === 0) throw new Error(`${name} has no licence file, so it cannot be bundled.`)
  const text = files.map((file) => readFileSync(join(folder, file), 'utf8').trim()).join('\n\n')
  return `\n/*! This file includes ${name} ${version}.\n\n${text.replaceAll('*/', '* /')}\n*/\n`
}
