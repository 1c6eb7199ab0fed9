import js from '@eslint/js'
import globals from 'globals'
import tseslint from 'typescript-eslint'

// A folder imports only from the rows below its own.
const layers = [
  ['nest', 'command'],
  ['redis', 'postgres', 'shared-memory', 'inspector'],
  ['api'],
  ['telemetry'],
  ['engine'],
  ['local', 'remote'],
  ['keys'],
  ['values'],
  ['options'],
  ['runtime'],
]

// Within the engine too. Its other files are the shared ground, which imports from none of these.
const engineLayers = [
  ['engine.js'],
  ['invalidations.js'],
  ['calls'],
  ['background'],
  ['flights'],
  ['loading', 'entries'],
  ['core.js'],
  ['groups'],
]

const above = (rows, name) =>
  rows
    .slice(0, rows.findIndex((row) => row.includes(name)) + 1)
    .flat()
    .filter((other) => other !== name)

function mayNotImport(files, folder, siblings = []) {
  const message = 'Import only from the layers below: see docs/architecture.md.'
  const regexes = [
    `^(glasscache|(\\.\\./)+(index\\.js|(${above(layers, folder).join('|')})/))`,
    ...(siblings.length > 0 ? [`^\\.\\.?/(${siblings.join('|')})(/|$)`] : []),
  ]
  const patterns = regexes.map((regex) => ({ regex, message }))
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns }] } }
}

const importDirection = [
  ...layers.flat().map((folder) => mayNotImport(`src/${folder}/**`, folder)),
  mayNotImport('src/engine/*.ts', 'engine', engineLayers.flat()),
  ...engineLayers.flat().map((name) => {
    const files = `src/engine/${name.endsWith('.js') ? name.replace('.js', '.ts') : `${name}/**`}`
    return mayNotImport(files, 'engine', above(engineLayers, name))
  }),
]

export default tseslint.config(
  { ignores: ['**/dist/', '**/coverage/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  {
    // The page runs in a browser. It shows names and messages, so it never builds markup from strings.
    files: ['src/inspector/page/*.js'],
    languageOptions: { globals: globals.browser },
    rules: {
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({ property })),
      ],
    },
  },
  {
    files: ['test/**'],
    languageOptions: { globals: globals.mocha },
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['test/stacks/plain-jest/**'],
    languageOptions: { globals: globals.jest },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  importDirection,
)
