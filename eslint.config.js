import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

// Imports point down this list only. Names in one row do not know each other.
const layers = [
  ['cli/'],
  ['index', 'web', 'worker'],
  ['web-api/'],
  ['jobs/'],
  ['disk/'],
  ['archive/', 'encryption/', 'xar/', 'cpio/', 'dmg/', 'volumes/'],
  ['records/'],
  ['compression/'],
  ['streams/'],
  ['parallel/'],
  ['codecs/'],
  ['kernels/'],
  ['options'],
  ['limits'],
  ['errors', 'platform'],
]

const isFolder = name => name.endsWith('/')
const importsOf = name => `^(\\.\\./)+${name}${isFolder(name) ? '' : '\\.js$'}`
const importsFromTop = name => `^\\./${name}${isFolder(name) ? '' : '\\.js$'}`

function forbiddenFor(name, row) {
  // The command is a client of the public API, and of nothing else.
  if (name === 'cli/') return layers.flat().filter(other => other !== name && other !== 'index')
  const atOrAbove = layers.slice(0, row + 1).flat()
  return atOrAbove.filter(other => other !== name)
}

const importDirection = layers.flatMap((names, row) =>
  names.map(name => {
    const patterns = forbiddenFor(name, row).map(other => ({
      regex: isFolder(name) ? importsOf(other) : importsFromTop(other),
      message: `lib/${name} may not import lib/${other}: see docs/architecture.md.`,
    }))
    return {
      files: [isFolder(name) ? `lib/${name}**/*.ts` : `lib/${name}.ts`],
      rules: { 'no-restricted-imports': ['error', { patterns }] },
    }
  }),
)

export default defineConfig(
  { ignores: ['dist', 'lib/kernels/built', 'docs/api', '.tap', 'coverage'] },
  js.configs.recommended,
  { files: ['**/*.{js,cjs}'], languageOptions: { globals: globals.node } },
  { files: ['examples/drop-window/page/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['lib/**/*.ts'],
    ignores: ['lib/kernels/**'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-non-null-assertion': 'error',
      // A caught value is passed on as it is, and a format is an async generator even where it never waits.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    // AssemblyScript: its compiler checks the types, 64-bit literals are exact, and kernels share namespace variables.
    files: ['lib/kernels/**/*.ts'],
    extends: [typescript.configs.recommended],
    rules: { '@typescript-eslint/no-namespace': 'off', 'no-loss-of-precision': 'off', 'prefer-const': 'off' },
  },
  importDirection,
)
