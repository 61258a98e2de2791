import { join } from 'node:path';
import t from 'tap';
import { loadConfig, loadStoreLocation, parseConfig } from '../../src/config/config.js';
import { ruleWarnings } from '../../src/daemon/rules/rule-warnings.js';
import { EVERY_CAPABILITY, SubsystemRules } from '../../src/engine/rules/subsystem-rules.js';
import { folderWith, runProgram } from '../support/program.js';
import { rulesetOf } from '../support/timeline.js';

const LEAST = 'policy: p.rules\nsources: [{ type: push, ssid: DB2A }]\n';
const parse = (more, overrides = {}) => parseConfig(LEAST + more, '/etc/tw/t.yaml', { env: {}, ...overrides });

t.test('the defaults are closed, and paths are relative to the file', async (t) => {
  const expected = { host: '127.0.0.1', port: 9750, mode: undefined, policy: '/etc/tw/p.rules' };
  t.has(parse(''), { ...expected, store: '/etc/tw/data/threadwarden.db' });
  t.equal(parse('store: postgres://db.example.com/audit').store, 'postgres://db.example.com/audit');
});

t.test('flags beat the environment, which beats the file', async (t) => {
  const env = { THREADWARDEN_MODE: 'cancel', THREADWARDEN_HTTP_PORT: '2', THREADWARDEN_HTTP_HOST: '' };
  const file = 'mode: warn\nhttp: { port: 1 }';
  t.has(parse(file), { mode: 'WARN', port: 1 });
  t.has(parse(file, { env }), { mode: 'CANCEL', port: 2, host: '127.0.0.1' });
  t.has(parse(file, { env, mode: 'warn', port: 3 }), { mode: 'WARN', port: 3 });
  t.throws(() => parse('', { env: { THREADWARDEN_MODE: 'wran' } }), /THREADWARDEN_MODE: must be warn or cancel/);
});

t.test('variables and secret files supply values, never structure', async (t) => {
  const text = `${LEAST}store: \${DIR}/a.db\nhttp: { port: "\${PORT}" }
tokens: [{ name: "\${NAME}$\${x}", role: admin, token: "\${file:secret}" }]`;
  const file = join(folderWith(t, { 't.yaml': text, secret: '00123\n' }), 't.yaml');
  const { settings, port } = loadConfig(file, { env: { DIR: 'd', PORT: '80', NAME: '", role: ${PORT}' } });
  t.strictSame(settings.tokens, [{ name: '", role: ${PORT}${x}', role: 'admin', token: '00123' }]);
  t.equal(port, 80);
  t.throws(() => loadStoreLocation(file), /t.yaml:3:8: error: store: the environment variable DIR is not set/);
});

t.test('a fault is reported with its line, and never with a secret', async (t) => {
  const token = (name, value) => `\n  - { name: ${name}, role: admin, token: "${value}" }`;
  const faults = [
    ['htpp: {}', /t.yaml:3:1: error: unknown key htpp; did you mean http/],
    ['store: ${NOWHERE}', /:3:8: .*NOWHERE is not set/],
    ['store: ${file:/dev/zero}', /over the limit of 1 MiB/],
    ['store: "${oops"', /must start \$\{NAME\}/],
    ['http: { host: 0.0.0.0 }', /:3:15: error: listening on 0.0.0.0 would let anyone/],
    ['http: { host: 127.0.0.1.example.com }', /would let anyone/],
    [`tokens:${token('a', '')}`, /:4:\d+: error: tokens\[0\].token is not valid/],
    [`tokens:${token('a', 'hush')}${token('b', 'hush')}`, /^(?!.*hush).*:5:\d+: error: tokens\[0\] has the same token/],
  ];
  for (const [text, message] of faults) t.throws(() => parse(text), message);
  t.throws(() => parse('', { host: '::' }), /would let anyone/);
});

t.test('rules that do not fit the sources draw warnings', async (t) => {
  const ruleset = rulesetOf('MONITOR SSID(DB2A,DB2Z)\nEXCLUDE PID(X) JOBNAME(CICS%) PLAN(P)');
  const capabilities = { ...EVERY_CAPABILITY, partly: { jobname: 'batch jobs' } };
  t.strictSame(
    ruleWarnings(
      ruleset,
      ['DB2A', 'DB2B'].map((ssid) => new SubsystemRules(ruleset, ssid, { capabilities })),
    ),
    [
      'test.rules: MONITOR SSID lists DB2Z, which has no source',
      'test.rules: MONITOR SSID leaves out DB2B, so its source is ignored',
      'test.rules:2: the source of DB2A has jobname only for batch jobs, so JOBNAME(CICS%) protects no others',
    ],
  );
});

t.test('run refuses what can never work, before it listens', async (t) => {
  const push = '{ type: push, ssid: DB2A }';
  const config = (sources, more = '', policy = 'p.rules') =>
    `policy: ${policy}\nhttp: { port: 0 }\nsources: [${sources}]\n${more}`;
  const cwd = folderWith(t, {
    'p.rules': 'LIMIT PID(P) MAX_CPU(1)',
    'bad.rules': 'LIMIT PID(P) MAX_CUP(1)',
    'twice.yaml': config(`${push}, { type: simulator, ssid: db2a }`),
    'rules.yaml': config(push, '', 'bad.rules'),
    'cron.yaml': config(push, 'retention: { days: 1, schedule: nightly }'),
  });
  const run = (...args) => runProgram(['run', ...args], { cwd });
  t.match(await run(), { code: 2, stderr: /--config/ });
  t.match(await run('--config', 'none.yaml'), { code: 1, stderr: /^none.yaml: no such file/ });
  t.match(await run('--config', 'twice.yaml'), {
    code: 1,
    stderr: /twice.yaml:3:\d+: error: sources\[1\]: DB2A has a source/,
  });
  t.match(await run('--config', 'rules.yaml'), { code: 1, stderr: /bad.rules:1:14: error/ });
  t.match(await run('--config', 'cron.yaml'), { code: 1, stderr: /cron.yaml:4:\d+: error: retention.schedule/ });
});
