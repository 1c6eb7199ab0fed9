// Runs the manual's programs as a reader does, in a folder that has only the packed package and what the pages install.
// A `ts` block whose first line names a file is saved under that name.
// An `npx tsx` block is run, and must print the block after it.
import { execFile, execFileSync } from 'node:child_process'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'
import { readJson, scratch, tarball } from '../package/tarball.js'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../support/postgres.js'
import { needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { PAGES, readPage, ROOT } from './pages.js'

/** The pages that begin with a whole program, in the order in which docs/start.md leads through them. */
const STEPS = [
  ...['start', 'invalidation', 'stores', 'fleets', 'groups', 'postgres', 'outages'],
  ...['observability', 'inspector', 'testing', 'production', 'guarantees'],
].map((name) => `docs/${name}.md`)

const blocksOf = (page: string, language: string) =>
  readPage(page)
    .blocks.filter((block) => block.language === language)
    .map(({ code }) => code)

const programsOf = (page: string) =>
  blocksOf(page, 'ts')
    .map((code) => ({ file: code.match(/^\/\/ (\S+\.ts)\n/)?.[1], code }))
    .filter(({ file }) => file)

function commandsOf(page: string) {
  return readPage(page).blocks.flatMap(({ code }, i, blocks) => {
    const args = code.match(/^npx tsx (.*)\n$/)?.[1].split(' ')
    return args ? [{ args, output: blocks[i + 1]?.code }] : []
  })
}

const packagesOf = (page: string) =>
  blocksOf(page, 'sh')
    .flatMap((code) => [...code.matchAll(/^npm install (.*)$/gm)])
    .flatMap(([, words]) => words.split(' ').filter((word) => !word.startsWith('-')))
    .map((name) => name.replace(/@\d+$/, ''))

/** Unpacks glasscache, and links the other packages from the repository's, which spares a download. */
function install(folder: string, packages: string[]) {
  const { dependencies, peerDependencies, peerDependenciesMeta } = readJson(ROOT, 'package.json')
  const peers = Object.keys(peerDependencies).filter((name) => !peerDependenciesMeta[name]?.optional)
  for (const name of new Set([...packages, ...Object.keys(dependencies), ...peers])) {
    const place = join(folder, 'node_modules', name)
    mkdirSync(name === 'glasscache' ? place : dirname(place), { recursive: true })
    if (name === 'glasscache')
      execFileSync('tar', ['-xf', tarball().file, '-C', place, '--strip-components=1'])
    else symlinkSync(join(ROOT, 'node_modules', name), place)
  }
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
}

describe('the guide', function () {
  this.timeout(600_000)
  let folder: string
  before(() => {
    folder = scratch()
    install(folder, STEPS.flatMap(packagesOf))
  })

  it('has a program in each step, and a command that runs each program', () => {
    expect(PAGES.filter((page) => programsOf(page).length + commandsOf(page).length > 0)).to.have.members(
      STEPS,
    )
    for (const page of STEPS) {
      const filesRun = new Set(commandsOf(page).map(({ args }) => args.at(-1)))
      expect(filesRun.size, page).to.be.above(0)
      expect([...filesRun], page).to.deep.equal(programsOf(page).map(({ file }) => file))
    }
  })

  for (const page of STEPS) {
    describe(page, () => {
      let redis: RedisServer | undefined
      if (programsOf(page).some(({ code }) => code.includes('REDIS_URL'))) {
        needsBinary('redis-server')
        before(async () => (redis = await startRedis()))
        after(() => redis?.stop())
      }
      let postgres: Postgres | undefined
      if (programsOf(page).some(({ code }) => code.includes('DATABASE_URL'))) {
        needsBinary('initdb', POSTGRES_FOLDERS)
        before(async () => (postgres = await startLogicalPostgres()))
        after(() => postgres?.stop())
      }

      it('prints what the page shows, and no warning or error', async () => {
        for (const { file, code } of programsOf(page)) writeFileSync(join(folder, file!), code)
        const tsx = join(folder, 'node_modules/tsx/dist/cli.mjs')
        const env = { PATH: process.env.PATH, REDIS_URL: redis?.url, DATABASE_URL: postgres?.url }
        for (const { args, output } of commandsOf(page)) {
          const options = { cwd: folder, env, timeout: 120_000 }
          const printed = await promisify(execFile)(process.execPath, [tsx, ...args], options)
          expect(printed, args.join(' ')).to.deep.equal({ stdout: output, stderr: '' })
        }
      })
    })
  }
})
