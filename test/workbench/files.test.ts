import fc from 'fast-check';
import iconv from 'iconv-lite';
import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import Schema from 'typebox/schema';
import { parse } from 'yaml';
import { loadConfig, parseConfig } from '../../src/config/config.js';
import { InputError } from '../../src/text/input-error.js';
import { decodeYaml } from '../../src/text/yaml-text.js';
import { SCHEMA_NAMES, schemaText } from '../../src/workbench/schemas.js';
import { STARTER_CONFIG } from '../../src/workbench/init/starter-config.js';
import { writeStarterFolder } from '../../src/workbench/init/starter-folder.js';
import { runTestFile } from '../../src/workbench/policy-test/run-file.js';
import { testReport } from '../../src/workbench/policy-test/report.js';
import { callAt } from '../support/daemon.js';
import { eventually, folderWith, ROOT, runProgram, startProgram } from '../support/program.js';

const textOf = (...path) => readFileSync(join(...path), 'utf8');
const committed = (name) => JSON.parse(textOf(ROOT, `schemas/${name}.schema.json`));
const accepts = (name, yaml) => Schema.Check(committed(name), parse(yaml));

const EVERYTHING_ON = STARTER_CONFIG.replace(/^( *)# (?!yaml-)/gm, '$1');
const env = {
  DBA_TOKEN: 'a'.repeat(32),
  COLLECTOR_TOKEN: 'b'.repeat(32),
  ZOS_PASSWORD: 'secret',
  SMTP_PASSWORD: 'secret',
  PG_URL: 'postgres://db.example.com/x',
  ONCALL_URL: 'https://hooks.example.com/x',
};
const MINIMAL = 'policy: p.rules\nsources: [{ type: simulator, ssid: DB2A }]\n';

t.test('the committed schemas are current', async (t) => {
  for (const name of SCHEMA_NAMES) {
    const { stdout } = await runProgram(['schema', name]);
    t.strictSame(JSON.parse(stdout), JSON.parse(schemaText(name)));
    t.ok(JSON.stringify(committed(name)) === JSON.stringify(JSON.parse(stdout)), `${name}; if not: npm run schemas`);
  }
});

t.test('the schemas accept our own examples, and reject bad files', async (t) => {
  t.ok(accepts('config', STARTER_CONFIG));
  t.ok(accepts('config', EVERYTHING_ON));
  t.ok(accepts('config', MINIMAL + 'http: { port: "${PORT}" }\nwatch: ${file:w}\nmode: ${MODE}'));
  for (const bad of [
    'http: { port: many }',
    'http: { port: 70000 }',
    'stor: x',
    'mode: off',
    'tokens: [{ name: a }]',
  ]) {
    t.notOk(accepts('config', MINIMAL + bad), bad);
  }
  t.notOk(accepts('config', MINIMAL.replace('simulator', 'simulater')));

  const tests = readdirSync(join(ROOT, 'policies')).filter((name) => name.endsWith('.test.yaml'));
  for (const name of tests) t.ok(accepts('policy-test', textOf(ROOT, 'policies', name)), name);
  const demo = textOf(ROOT, 'policies/demo.test.yaml');
  for (const [good, bad] of Object.entries({ expect: 'except', 'cpu: 5s': 'cpu: lots', Force: 'Farce' })) {
    t.notOk(accepts('policy-test', demo.replace(good, bad)), bad);
  }

  const { stdout: policy } = await runProgram(['convert', '--to', 'yaml', 'policies/starter.rules']);
  t.ok(accepts('policy', policy));
  t.notOk(accepts('policy', policy.replace('uow_cpu', 'uow_cup')));
});

t.test('what init writes passes its tests, and runs at once in warn mode', async (t) => {
  const parent = folderWith(t);
  t.match(await runProgram(['init', 'my site'], { cwd: parent }), { code: 0, stdout: "cd 'my site'" });
  const cwd = join(parent, 'my site');
  t.match(await runProgram(['test', '.'], { cwd }), { code: 0, stdout: /[1-9] passed/, stderr: /^$/ });
  for (const name of ['threadwarden.yaml', 'policy.test.yaml']) {
    const [, schema] = /\$schema=(.*)/.exec(textOf(cwd, name));
    t.ok(
      Schema.Check(JSON.parse(textOf(cwd, schema)), parse(textOf(cwd, name))),
      `${name} fits the schema that it names`,
    );
  }

  const daemon = startProgram(['run', '--config', 'threadwarden.yaml', '--port', '0'], { cwd });
  t.teardown(async () => {
    daemon.child.kill('SIGKILL');
    await daemon.ended;
  });
  const url = await eventually('the daemon', () => /"url":"([^"]+)"/.exec(daemon.output.stdout)?.[1]);
  await eventually('threads', async () => (await callAt(url, 'GET', '/api/v1/threads')).body.threads?.length);
  daemon.child.kill('SIGTERM');
  t.match(await daemon.ended, { code: 0, stdout: 'in force, in warn mode' });
});

t.test("init's commented settings load once they are switched on", async (t) => {
  const { settings } = parseConfig(EVERYTHING_ON, 'threadwarden.yaml', { env });
  t.strictSame(
    settings.sources.map(({ type }) => type),
    ['simulator', 'zosmf', 'push', 'postgres', 'recording'],
  );
  t.match(settings, {
    watch: true,
    tokens: [{ role: 'admin' }],
    smtp: { password: 'secret' },
    webhooks: { oncall: {} },
  });
});

t.test('init writes everything or nothing, and never over a file or through a link', async (t) => {
  const taken = folderWith(t, { 'policy.rules': 'mine' });
  t.throws(() => writeStarterFolder(taken), /policy.rules already exists, so nothing was written/);
  t.strictSame([readdirSync(taken), textOf(taken, 'policy.rules')], [['policy.rules'], 'mine']);

  const linked = folderWith(t);
  symlinkSync(join(linked, 'elsewhere'), join(linked, 'scenario.yaml'));
  t.throws(() => writeStarterFolder(linked), /already exists/);
  t.notOk(existsSync(join(linked, 'elsewhere')));

  const blocked = folderWith(t, { schemas: 'a file' });
  t.throws(() => writeStarterFolder(blocked), /a file is in the way/);
  t.strictSame(readdirSync(blocked), ['schemas']);
});

t.test('a configuration reads the same however it was saved', async (t) => {
  const clean = `# für\n${MINIMAL}store: données.db\nlog:\n  level: warn\n`;
  const path = join(folderWith(t), 'c.yaml');
  const saved = {
    'a byte-order mark': `\uFEFF${clean}`,
    'UTF-16': iconv.encode(clean, 'utf-16le', { addBOM: true }),
    'UTF-16 with no mark': iconv.encode(clean, 'utf-16be'),
    'CRLF and Ctrl-Z': `${clean.replaceAll('\n', '\r\n')}\x1a`,
    CR: clean.replaceAll('\n', '\r'),
    'a keyword in capitals': clean.replace('warn', 'WARN'),
    'a comment in Windows-1252': Buffer.concat([Buffer.from(`\uFEFF${clean}`), Buffer.from('# für', 'latin1')]),
  };
  for (const [how, bytes] of Object.entries(saved)) {
    writeFileSync(path, bytes);
    t.strictSame(loadConfig(path, { env }).settings, parse(clean), how);
  }
  const warnings = [];
  t.equal(
    decodeYaml(Buffer.from(clean, 'latin1'), 'c.yaml', (message) => warnings.push(message)),
    clean,
  );
  t.strictSame(warnings, ['c.yaml:4: warning: not UTF-8, so read as Windows-1252; if that is wrong, save it as UTF-8']);
});

t.test('a slip in a configuration is named, and no value is shown', async (t) => {
  const cases = {
    'log:\n\tlevel: warn': ':4:1: error: this line is indented with a tab',
    'store:\u00a0a.db': ':3:1: error: this line has a no-break space',
    '```': ':3:1: error: remove this code fence',
    'store: !hunter2 x': ':3:8: error: a value that starts with ! must be in quotes',
    'store: "a" hunter2': ':3:12: error',
    'http: { port: 9.000 }': 'no thousands separator',
    'policy: other.rules': ':3:1: error: policy is given twice',
    '---\nstore: a.db': 'a second document starts here',
    [`store: ${'['.repeat(20_000)}`]: 'nested too deep',
    [Array.from({ length: 50_000 }, (_, n) => `k${n}: 1`).join('\n')]: 'unknown key k0',
    [`store: &a x\ntokens: [${'*a,'.repeat(50_000)}]`]: 'tokens[0] must be a map',
  };
  for (const [text, words] of Object.entries(cases)) {
    const error = t.throws(() => parseConfig(MINIMAL + text, 'c.yaml', { env }), InputError, words);
    t.match(error.message, words);
    t.notMatch(error.message, 'hunter2');
  }
});

const SPLINTERS = [
  ...'{}[]:,-?&*!|>#%@`"\'\t\n\0 ',
  ...['${', '${file:', '*a', '&a ', '<<: ', '---\n', '!!binary ', '!!set ', '__proto__: ', 'constructor: 1\n', '? '],
  ...['null', '.nan', '.inf', '-1', '1e999', '0x1F', '99999999999999999999', '0', '999999999999h', '2026-02-30', 'N/A'],
];

/** The text with a few parts cut out, and splinters of YAML in their place. */
const damaged = (text) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(6), fc.constantFrom(...SPLINTERS)), { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce((it, [at, cut, put]) => it.slice(0, at) + put + it.slice(at + cut), text));

/** The text, still well-formed, with one value replaced. */
function revalued(text) {
  const values = [...text.matchAll(/(?<=: )[\w./-]+/g)];
  return fc
    .tuple(fc.constantFrom(...values), fc.constantFrom(...SPLINTERS.slice(20), '[]', '{}', '""'))
    .map(([{ index, 0: old }, put]) => text.slice(0, index) + put + text.slice(index + old.length));
}

const variantsOf = (text) =>
  fc.oneof(
    damaged(text).map((it) => Buffer.from(it)),
    revalued(text).map((it) => Buffer.from(it)),
    fc.uint8Array({ maxLength: 200 }),
  );

t.test('no configuration crashes the reader', async (t) => {
  const outcomes = new Set();
  const property = fc.property(variantsOf(EVERYTHING_ON.replace(/^ *#.*\n/gm, '')), (bytes) => {
    try {
      const text = decodeYaml(bytes, 'c.yaml', () => {});
      parseConfig(text, 'c.yaml', { env });
      outcomes.add('loaded');
    } catch (error) {
      if (!(error instanceof InputError) || !/^c\.yaml:/.test(error.message)) throw error;
      outcomes.add('refused');
    }
  });
  fc.assert(property, { seed: 3, numRuns: 900 });
  t.strictSame([...outcomes].sort(), ['loaded', 'refused']);
});

t.test('no file of policy tests crashes the runner', async (t) => {
  const sample = `rules: LIMIT PID(P) MAX_CPU(10) IMAX_GETPAGES(5) MAX_WAITERS(1) ACTION(WARN,CANCEL)
start: 2026-03-02 09:00:00
defaults: { plan: HR, where: DB2, started: 2026-03-01-08.00.00, getpagesByPool: { 0: 1 }, locks: [{ table: T }] }
tests:
  - name: a
    ssid: DB2B
    timeline:
      - { at: 0, until: 2m, every: 60, threads: [{ token: 1, cpu: 11s, grow: { getpages: 1, cpu: 2 } }] }
      - { at: 3m, complete: false, messages: [X], threads: [{ token: 2, count: 1, parentToken: 1, blockedBy: [1] }] }
    expect: [{ at: 0, token: 1, policy: P, action: Warn, status: Successful, reason: LOT CPU }]
`;
  const outcomes = new Set();
  const property = fc.asyncProperty(variantsOf(sample), async (bytes) => {
    const result = await runTestFile('a.test.yaml', { read: async (file) => ({ file, bytes }), warn: () => {} });
    const error = result.error ?? result.tests[0].error;
    outcomes.add(error ? 'refused' : result.tests[0].differences.length ? 'failed' : 'passed');
    return /^TAP version 13\n1\.\.1\n/.test(testReport([result], 'tap')) && (error ?? 'a.test').startsWith('a.test');
  });
  await fc.assert(property, { seed: 5, numRuns: 900 });
  t.strictSame([...outcomes].sort(), ['failed', 'passed', 'refused']);
});
