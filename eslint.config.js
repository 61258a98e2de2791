import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** A folder of src/ imports only from those before it. */
const LAYERS = [
  ...['text', 'thread', 'policy', 'engine', 'async', 'sources', 'store', 'report', 'exits', 'notify', 'config'],
  ...['daemon', 'operator', 'workbench', 'http', 'library', 'web', 'cli'],
];

/** These compute from their arguments alone: no file, server, database, timer, clock or random number. */
const PURE = ['text', 'thread', 'policy', 'engine'];
const PURE_PACKAGES = [
  'node:buffer',
  'node:crypto',
  'node:util',
  'node:v8',
  'node:vm',
  'iconv-lite',
  'luxon',
  'typebox',
  'yaml',
];
const PURE_RULES = {
  'no-restricted-globals': ['error', 'setTimeout', 'setInterval', 'setImmediate', 'fetch', 'performance', 'process'],
  'no-restricted-properties': [
    'error',
    { property: 'now', object: 'Date', message: 'Pass the time as an argument.' },
    { property: 'now', object: 'DateTime', message: 'Pass the time as an argument.' },
    { property: 'random', object: 'Math' },
  ],
};
const NO_CURRENT_DATE = {
  selector: 'NewExpression[callee.name="Date"][arguments.length=0]',
  message: 'Pass the time as an argument.',
};
const NO_RAW_HTML = {
  selector: ':matches(Identifier, JSXIdentifier)[name=/innerHTML|outerHTML|insertAdjacentHTML/i]',
  message: 'Names come from clients, and must stay text.',
};

function layerRules(layer, index) {
  // The async helpers come after the engine only so that the pure layers cannot use them.
  const forbidden = layer === 'async' ? LAYERS.filter((it) => it !== 'text' && it !== layer) : LAYERS.slice(index + 1);
  const pure = PURE.includes(layer);
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join('|')})/`, message: `${layer} may not import that layer; see LAYERS.` },
    { regex: '^(\\.\\./)+index\\.js$', message: 'Import the module itself: this index is for code outside it.' },
    { regex: '^(\\.\\./)+engine/(?!index\\.js$)', message: 'Import the engine from engine/index.js.' },
    ...(pure
      ? [{ regex: `^(?!\\.|(${PURE_PACKAGES.join('|')})(/|$))`, message: `${layer} does no I/O; see PURE_PACKAGES.` }]
      : []),
  ];
  // no-restricted-imports does not see import(). A selector's pattern cannot hold a slash.
  const dynamicImports = patterns.map(({ regex, message }) => ({
    selector: `:matches(ImportExpression, TSImportType) Literal[value=/${regex.replaceAll('/', '\\x2f')}/]`,
    message,
  }));
  const syntax = [...dynamicImports, ...(pure ? [NO_CURRENT_DATE] : []), ...(layer === 'web' ? [NO_RAW_HTML] : [])];
  return {
    files: [`src/${layer}/**/*.{ts,tsx}`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-syntax': ['error', ...syntax],
      ...(pure && PURE_RULES),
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
  { files: ['src/web/**/*.{ts,tsx}'], rules: { 'no-restricted-globals': ['error', 'process', 'Buffer'] } },
);
