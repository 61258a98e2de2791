import { join } from 'node:path';
import t from 'tap';
import * as library from '../../src/index.js';
import { callAt } from '../support/daemon.js';
import { eventually, folderWith, runProgram } from '../support/program.js';

const { compile, createEngine, formatDiagnostic, InputError, startDaemon } = library;

const POLICY = 'MONITOR WAKEUP_INTERVAL(1s) LIMIT PID(CPU) MAX_CPU(10) ACTION(CANCEL)';

function configWith(t, source) {
  const lines = ['policy: policy.rules', 'http: { port: 0 }', 'log: { level: silent }', 'sources:', `  - ${source}`];
  return join(folderWith(t, { 'policy.rules': POLICY, 'site.yaml': lines.join('\n') }), 'site.yaml');
}

const siteType = (open) => ({
  name: 'site',
  settings: { properties: { region: { type: 'string' }, depth: { type: 'integer' } }, required: ['region'] },
  open,
});

async function startWith(t, open) {
  const config = configWith(t, '{ type: site, ssid: db2s, region: 007, timeout: 60 }');
  const daemon = await startDaemon(config, { sourceTypes: [siteType(open)] });
  t.teardown(() => daemon.stop());
  const get = async (path) => (await callAt(daemon.url, 'GET', path)).body;
  const story = async () =>
    (await get('/api/v1/audit?order=id&policy_id=CPU')).rows.map((it) => `${it.thread_token} ${it.action_status}`);
  return { daemon, get, story };
}

t.test('it exports these names and no others', async (t) => {
  const names = 'InputError compile createEngine formatDiagnostic isSameThread runDaemon startDaemon';
  t.equal(Object.keys(library).sort().join(' '), names);
});

t.test('a faulty policy gives diagnostics and nothing to run', async (t) => {
  const { policy, diagnostics } = compile('LIMIT PID(P) MAX_CUP(10) ACTION(WARN)', 'site.rules');
  t.equal(policy, undefined);
  t.match(formatDiagnostic(diagnostics[0]), /^site\.rules:1:14: error: .*did you mean MAX_CPU/);
  t.throws(() => createEngine({ file: 'site.rules', hash: '' }), /needs the policy that compile returned/);
});

t.test('the engine decides as replay does, even for a caller that reuses its objects', async (t) => {
  const text = 'MONITOR NOTIFY_MAXIMUM(1) LIMIT PID(P) MAX_CPU(1) UOW_GETPAGES(500) ACTION(WARN,CANCEL,FORCE)';
  const input = (await runProgram(['simulate', '--threads', '40', '--wakeups', '8'])).stdout;
  const cwd = folderWith(t, { 'p.rules': text });
  const { stdout } = await runProgram(['replay', '--json', '--policy', 'p.rules', '-'], { cwd, input });
  const parseLines = (lines) =>
    lines
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));

  const engine = createEngine(compile(Buffer.from(text)).policy);
  const decisions = parseLines(input).flatMap((snapshot) => {
    const decided = engine.decide(snapshot);
    for (const thread of snapshot.threads) Object.assign(thread, { uniqueness: 'REUSED', getpages: 0, commits: 0 });
    return decided;
  });
  t.ok(decisions.length > 10);
  t.strictSame(decisions, parseLines(stdout));
});

t.test('the engine refuses a bad snapshot, and goes on', async (t) => {
  const engine = createEngine(compile(POLICY).policy);
  const decide = (time, thread) => engine.decide({ ssid: 'DB2A', at: `2026-03-02T${time}:00Z`, threads: [thread] });
  t.strictSame(decide('09:00', { token: 1, cpu: 1 }), []);
  t.throws(() => decide('09:05', { token: 1, cpu: -1 }), { name: 'InputError', message: /thread 1: cpu/ });
  t.throws(() => decide('09:05', { token: 1, cup: 11 }), { name: 'InputError', message: /did you mean cpu/ });
  t.throws(() => decide('08:59', { token: 1, cpu: 11 }), { name: 'InputError', message: /before DB2A's last/ });
  t.has(decide('09:01', { token: 1, cpu: 11 }), [{ thread_token: 1, action_taken: 'Cancel' }]);
});

t.test("a site's own source is polled, told to cancel once that is on record, and closed", async (t) => {
  let threads = [
    { token: 1, uniqueness: 'A', cpu: 11 },
    { token: 2, uniqueness: 'B', cpu: 9 },
    { token: 3, uniqueness: 'C', cpu: Infinity },
    { token: 4, uniqueness: 'D', cpu: 99 },
    { token: 4, uniqueness: 'E', cpu: 1 },
  ];
  const calls = [];
  const started = startWith(t, ({ region }, { ssid }) => {
    calls.push(`open ${ssid} ${region}`);
    return {
      fields: ['uniqueness', 'cpu'],
      actions: ['CANCEL'],
      poll: async () => ({ threads }),
      async act({ command }) {
        calls.push(`${command} after ${await (await started).story()}`);
        threads = threads.slice(1, 3);
        return { result: 'done' };
      },
      close: async () => void calls.push('close'),
    };
  });
  const { daemon, get, story } = await started;
  await eventually('the confirmation', async () => (await story()).length > 1);
  t.strictSame(await story(), ['1 Pending', '1 Successful']);
  t.match(await get('/metrics'), /odd_values_total\{ssid="DB2S"\} [1-9]/);
  await daemon.stop();
  t.strictSame(calls, ['open DB2S 007', '-CANCEL THREAD(1) after 1 Pending', 'close']);
});

t.test('a poll that returns nonsense puts the source down, and ends no thread', async (t) => {
  const answers = [{ threads: [{ token: 1, cpu: 11 }] }];
  const poll = async () => answers.shift() ?? { threads: [], compete: false };
  const { get, story } = await startWith(t, () => ({ fields: ['cpu'], actions: ['CANCEL'], poll, act() {} }));
  await eventually('the fault', async () =>
    /did you mean complete/.test((await get('/api/v1/status')).subsystems[0].fault),
  );
  t.strictSame(await story(), ['1 Pending']);
});

t.test("a fault in a site's source or its settings stops the start-up, with the place", async (t) => {
  const sound = { fields: [], actions: [], poll: async () => ({ threads: [] }) };
  const cases = [
    ['', () => sound, /site\.yaml:5:\d+: error: sources\[0\] needs region/],
    ['region: x, deep: 1', () => sound, /unknown key sources\[0\]\.deep/],
    ['region: x, depth: far', () => sound, /depth must be a whole number/],
    ['region: x', () => Promise.reject(new Error('no such region')), /site\.yaml:5:\d+: .*no such region/],
    ['region: x', () => ({ ...sound, fields: ['cup'] }), /cup, which is unknown; did you mean cpu/],
    ['region: x', () => ({ ...sound, actions: ['CANCEL'] }), /offers CANCEL, but has no act/],
  ];
  for (const [keys, open, message] of cases) {
    const config = configWith(t, `{ type: site, ssid: DB2S, ${keys} }`);
    await t.rejects(startDaemon(config, { sourceTypes: [siteType(open)] }), { name: 'InputError', message });
  }
  const clash = startDaemon(configWith(t, '{ type: push, ssid: DB2S }'), { sourceTypes: [{ name: 'push' }] });
  await t.rejects(clash, new InputError('there is a source type named push already'));
});
