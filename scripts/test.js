// usage: test.js [--unit] [--coverage] [--no-install] [--without=PATTERN] [--jobs=N] [FILE or FOLDER...]
// Runs test files under tap, each in a process of its own, and ends by naming what was skipped.
// --without leaves out a file when its path, or that of a helper that it imports, matches the regular expression.
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { findTests } from './test-files.js';
import { buildIfStale, installTools } from './test-setup.js';

/** No test asserts on time: this only ends a file that hangs. */
const FILE_TIMEOUT_MS = 900_000;
const ROOT = fileURLToPath(new URL('..', import.meta.url));

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    unit: { type: 'boolean' },
    coverage: { type: 'boolean' },
    'no-install': { type: 'boolean' },
    without: { type: 'string' },
    // A test of the daemon spends much of its time waiting for the next poll, so there are more jobs than cores.
    jobs: { type: 'string', default: String(Math.min(availableParallelism() + 1, 8)) },
  },
});

function refuse(message) {
  console.error(message);
  process.exit(1);
}

for (const path of positionals) if (!existsSync(path)) refuse(`There is no file or folder ${path}.`);
if (!/^[1-9]\d*$/.test(options.jobs)) refuse(`--jobs takes a number from 1, not ${options.jobs}.`);
const paths = positionals.map((path) => relative(ROOT, path) || 'test');
process.chdir(ROOT);
const tests = findTests(paths.length ? paths : ['test'])
  .filter(({ isUnit }) => isUnit || !options.unit)
  .filter(({ uses }) => !options.without || !uses.some((path) => new RegExp(options.without).test(path)));
if (!tests.length) refuse('No test file was selected.');

if (!paths.length && !options.unit && !options['no-install']) installTools();
if (tests.some(({ isUnit }) => !isUnit)) buildIfStale({ sourceMaps: options.coverage });

const scratch = mkdtempSync(join(tmpdir(), 'threadwarden-tests-'));
process.once('exit', () => rmSync(scratch, { recursive: true, force: true }));
// Node 22 and later start the program sooner with a compile cache, but count coverage less exactly.
const env = { ...process.env, [options.coverage ? 'NODE_V8_COVERAGE' : 'NODE_COMPILE_CACHE']: scratch };

process.env.TAP_TIMEOUT = '0';
const { default: t } = await import('tap');
t.jobs = Number(options.jobs);

const skipped = new Map();
function noteSkips(parser, path) {
  const note = (reason) => skipped.set(reason, new Set(skipped.get(reason)).add(path));
  parser.on('assert', ({ skip }) => skip && note(skip === true ? 'no reason is given' : skip));
  parser.on('child', (child) => noteSkips(child, path));
}

t.on('spawn', ({ parser, name }) => noteSkips(parser, name));
t.on('complete', () => setImmediate(finish));
for (const { path } of tests) {
  // tap puts its process tracker in NODE_OPTIONS, which would slow every import.
  const command = ['-u', 'NODE_OPTIONS', process.execPath, '--import', './scripts/typescript.js', path];
  t.spawn('env', command, { name: path, env, buffered: t.jobs > 1, timeout: FILE_TIMEOUT_MS });
}
t.end();

async function finish() {
  if (options.coverage) await (await import('./test-coverage.js')).reportCoverage(scratch);
  for (const [reason, files] of skipped) console.log(`# Skipped, ${reason}\n#   ${[...files].join('\n#   ')}`);
}
