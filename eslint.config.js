import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** A folder of src/ imports only from those before it. */
const LAYERS = [
  ...['text', 'thread', 'policy', 'engine', 'async', 'sources', 'store', 'exits', 'notify', 'config'],
  ...['daemon', 'operator', 'workbench', 'http', 'library', 'web', 'cli'],
];

/** These decide from their arguments alone: no file, server, database or timer. */
const PURE = ['text', 'thread', 'policy', 'engine'];
const IMPURE_MODULES = '^(node:(fs|net|tls|https?|timers|child_process)|fastify|kysely|pg|undici|nodemailer)(/|$)';

function layerRules(layer, index) {
  const later = LAYERS.slice(index + 1);
  const pure = PURE.includes(layer);
  const patterns = [
    { regex: `^(\\.\\./)+(${later.join('|')})/`, message: `${layer} imports only from the layers before it.` },
    {
      regex: '^(\\.\\./)+index\\.js$',
      message: "src/index.ts is for the package's users, and comes after every layer.",
    },
    { regex: '^(\\.\\./)+engine/(?!index\\.js$)', message: 'Import the engine from engine/index.js.' },
    ...(pure ? [{ regex: IMPURE_MODULES, message: `${layer} does no I/O.` }] : []),
  ];
  return {
    files: [`src/${layer}/**`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      ...(pure && {
        'no-restricted-globals': ['error', 'setTimeout', 'setInterval', 'fetch'],
        'no-restricted-properties': ['error', { object: 'Date', property: 'now', message: 'Time is an argument.' }],
      }),
    },
  };
}

export default defineConfig(
  { ignores: ['dist', '.tap', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  LAYERS.map(layerRules),
  { files: ['src/web/**/*.{ts,tsx}', 'test/web/**/*.ts'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/web/**/*.{ts,tsx}'],
    rules: {
      'no-restricted-globals': ['error', 'process', 'Buffer'],
      'no-restricted-syntax': [
        'error',
        {
          selector: ':matches(Identifier, JSXIdentifier)[name=/innerHTML|outerHTML|insertAdjacentHTML/i]',
          message: 'Names come from clients, and must stay text.',
        },
      ],
    },
  },
);
