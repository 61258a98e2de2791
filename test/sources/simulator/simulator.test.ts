import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCommand } from '../../../src/sources/simulator/commands.js';
import { parseScenario, readScenario } from '../../../src/sources/simulator/scenario.js';
import { simulatorSource, sourceOf } from '../../../src/sources/simulator/source.js';
import { fieldsOfKind } from '../../../src/thread/fields.js';
import { threadKey } from '../../../src/thread/thread.js';
import { folderWith, ROOT, runProgram } from '../../support/program.js';
import { after, simulatorFor, START } from '../../support/simulator.js';
import { never, openSource, pollOf } from '../../support/source.js';

t.setTimeout(300_000);

const incident = (keys) => simulatorFor(`incidents: [{ ${keys} }]`);
const statuses = (threads) => threads.map(({ status }) => status);
const CUMULATIVE = fieldsOfKind('time', 'count');

t.test('over two hours every kind of thread appears, with counters that make sense, and tokens come round', (t) => {
  const simulator = simulatorFor('{}', { threads: 150 });
  const [kinds, fields, faults] = [new Set(), new Set(), new Set()];
  const [owners, ended] = [new Map(), new Set()];
  let [before, reused, waits] = [new Map(), 0, 0];
  for (let wakeup = 0; wakeup < 240; wakeup++) {
    const threads = after(simulator, 30);
    const tokens = threads.map(({ token }) => token).filter(Boolean);
    if (new Set(tokens).size < tokens.length) faults.add('a token is held twice');
    for (const thread of threads) {
      const [key, last] = [threadKey(thread), before.get(threadKey(thread))];
      kinds.add(`${thread.connectionType} ${thread.status}`);
      for (const field in thread) fields.add(field);
      if (ended.has(key)) faults.add('a thread came back');
      if (thread.token && (owners.get(thread.token) ?? key) !== key) reused++;
      owners.set(thread.token, key);
      waits += thread.blockedBy.length;
      for (const field of CUMULATIVE) if (thread[field] < (last?.[field] ?? 0)) faults.add(`${field} fell`);
      if (thread.cpu + thread.ziipCpu > thread.elapsed) faults.add('more CPU than time');
      if (thread.db2Cpu > thread.cpu || thread.db2Elapsed > thread.elapsed) faults.add('more in Db2 than in all');
      if (thread.uowElapsed > thread.elapsed) faults.add('a unit of work older than its thread');
      const others = [...thread.blockedBy, ...(thread.parentToken ? [thread.parentToken] : [])];
      if (!others.every((token) => tokens.includes(token))) faults.add('a token that nobody has');
    }
    const now = new Map(threads.map((thread) => [threadKey(thread), thread]));
    for (const key of before.keys()) if (!now.has(key)) ended.add(key);
    before = now;
  }
  t.same([...faults], []);
  for (const kind of 'CICS T,CICS N,IMSMPP T,IMSBMP T,TSO T,DRDA RA,DRDA R2,UTILITY T,DB2CALL PT'.split(',')) {
    t.ok(kinds.has(kind), kind);
  }
  t.ok(reused > 100, 'tokens are reused');
  t.ok(waits > 0, 'ordinary threads wait for locks now and then');
  t.same(
    [...fields].sort(),
    [...sourceOf(simulator, () => 0).capabilities.fields].sort(),
    'each declared field occurs',
  );
  t.end();
});

t.test('a simulator that starts a moment later, with the same seed, repeats no uniqueness value', (t) => {
  const run = (start) =>
    after(simulatorFor('{}', { threads: 500, start }), 0)
      .filter(({ parentToken }) => !parentToken)
      .map(({ uniqueness }) => uniqueness);
  const [first, second] = [run(START), run(START + 1)];
  t.equal(new Set([...first, ...second]).size, first.length + second.length);
  t.end();
});

t.test('a runaway query ends when it is cancelled, with its parallel tasks', (t) => {
  const simulator = incident('behaviour: runaway, workload: batch, tasks: 2');
  const [query, task] = after(simulator, 10);
  t.has(query, { cpu: 9, getpages: 450_000, where: 'DB2' });
  t.has(task, { parentToken: query.token, status: 'PT', cpu: 9 });
  t.same(simulator.act('cancel', query), { result: 'done' });
  t.same(statuses(simulator.threads()), ['D', 'D', 'D']);
  t.same(after(simulator, 1), []);
  t.end();
});

t.test('a thread that loops in its program ignores CANCEL and needs FORCE', (t) => {
  const simulator = incident('behaviour: loop');
  const [loop] = after(simulator, 10);
  t.same(simulator.act('cancel', loop), { result: 'done' });
  t.has(after(simulator, 10), [{ status: 'T', where: 'PGM', cpu: 19, getpages: 0 }]);
  simulator.act('force', loop);
  t.same(after(simulator, 1), []);
  t.end();
});

t.test('a heavy updater rolls back slowly in status D, its waiters wait, and FORCE does not hurry it', (t) => {
  const simulator = incident('behaviour: updater, waiters: 1');
  const [updater] = after(simulator, 50);
  t.has(updater, { commits: 0, escalationsExclusive: 1, locks: [{ mode: 'X' }] });
  simulator.act('cancel', updater);
  after(simulator, 10);
  simulator.act('force', updater);
  t.has(after(simulator, 65), [
    { status: 'D', rowsUpdated: updater.rowsUpdated },
    { blockedBy: [updater.token], timeouts: 4 },
  ]);
  t.same(after(simulator, 10), []);
  t.end();
});

t.test('a lock chain forms behind a stalled holder, and drains when the holder goes', (t) => {
  const simulator = incident('behaviour: blocker, waiters: 3, names: { table: SALES.ORDERS }');
  const [holder, first, second, third] = after(simulator, 5);
  t.same(
    [holder, first, second, third].map(({ blockedBy }) => blockedBy),
    [[], [holder.token], [first.token], [holder.token]],
  );
  t.has(holder.locks, [{ database: 'SALES', table: 'ORDERS', mode: 'IX' }]);
  t.has(first, { lockWait: 4.5, where: 'DB2', commits: 0 });
  simulator.act('cancel-ddf', holder);
  t.same(after(simulator, 3), []);
  t.end();
});

t.test('an idle or hung connection outlasts a cancel, and must be dropped', (t) => {
  for (const behaviour of ['idle', 'hung']) {
    const simulator = incident(`behaviour: ${behaviour}`);
    const [thread] = after(simulator, 100);
    t.equal(thread.idle, behaviour === 'idle' ? 100 : undefined);
    t.equal(simulator.snapshot({ idleThreads: false }).threads.length, behaviour === 'idle' ? 0 : 1);
    simulator.act('cancel-ddf', thread);
    t.equal(after(simulator, 5).length, 1);
    simulator.act('drop-connection', thread);
    t.same(after(simulator, 1), []);
  }
  t.end();
});

t.test('a quiesced job does no work and keeps its locks until it is resumed', (t) => {
  const simulator = incident('behaviour: updater, for: 60');
  const [job] = after(simulator, 10);
  simulator.act('quiesce', job);
  t.has(after(simulator, 600), [{ cpu: job.cpu, elapsed: 610, locks: job.locks }]);
  t.same(simulator.act('resume', { ...job, token: 999 }), { result: 'done' });
  t.has(after(simulator, 10), [{ cpu: job.cpu * 2 }]);
  after(simulator, 60);
  t.has(simulator.act('resume', job), { result: 'gone' });
  t.end();
});

t.test('what does not fit a thread fails, and leaves it running', (t) => {
  const simulator = simulatorFor('incidents: [{ behaviour: normal }, { behaviour: indoubt }, { behaviour: runaway }]');
  const [batch, indoubt, remote] = after(simulator, 1);
  for (const mechanism of ['purge', 'term-utility', 'cancel-ddf', 'drop-connection']) {
    t.has(simulator.act(mechanism, batch), { result: 'failed' }, mechanism);
  }
  t.has(simulator.act('quiesce', remote), { result: 'failed' });
  t.match(simulator.act('force', indoubt), { result: 'failed', detail: /protected/ });
  t.same(statuses(after(simulator, 5)), ['T', 'RA', 'RA']);
  t.end();
});

t.test('a subsystem stops, and returns with new threads under old tokens', (t) => {
  const simulator = simulatorFor('outages: [{ at: 1m, for: 30s, every: 1h }]', { threads: 20 });
  const [old] = simulator.threads();
  after(simulator, 70);
  t.throws(() => simulator.snapshot(), /DB2A is stopped/);
  t.has(simulator.act('cancel', old), { result: 'failed' });
  t.match(runCommand(simulator, 'DISPLAY THREAD(*)'), [/^DSN3106I/]);
  const threads = after(simulator, 25);
  t.ok(threads.every(({ elapsed }) => elapsed <= 5));
  t.ok(threads.some(({ token }) => token === old.token));
  t.has(simulator.act('cancel', old), { result: 'gone' });
  t.notOk(statuses(simulator.threads()).includes('D'));
  t.ok(
    after(simulator, 3600).every(({ elapsed }) => elapsed <= 5),
    'an outage between two looks ends the threads too',
  );
  t.end();
});

t.test('incidents and messages recur on time, across a gap of any length', (t) => {
  const simulator = simulatorFor(`
    incidents: [{ behaviour: loop, at: 10, every: 1m, for: 20s, count: 2, names: { plan: 007 } }]
    messages: [{ at: 20, text: DSNJ139I }, { at: 15, text: DSNJ110E }]`);
  t.same(after(simulator, 9), []);
  t.has(after(simulator, 12), [
    { elapsed: 11, plan: '007' },
    { elapsed: 11, plan: '007' },
  ]);
  t.same(simulator.snapshot().messages, ['DSNJ110E', 'DSNJ139I']);
  t.equal(simulator.snapshot().messages, undefined);
  t.same(after(simulator, 10), []);
  t.has(after(simulator, 365 * 86_400 - 16), { length: 2, 0: { elapsed: 5 } });
  t.end();
});

t.test('a mix chooses the ordinary threads', (t) => {
  const types = after(simulatorFor('mix: { cics: 3, ddf: 1 }', { threads: 4 }), 900).map((one) => one.connectionType);
  t.same(types, ['CICS', 'CICS', 'CICS', 'DRDA']);
  t.end();
});

t.test('a faulty scenario is refused with its place and cause, and the bundled ones load', async (t) => {
  for (const [text, message] of [
    ['incidents:\n  - behaviour: lop', /^s.yaml:2:16: .*must be one of normal, victim, runaway/],
    ['incidents:\n  - { behaviour: loop, wiaters: 2 }', /^s.yaml:2:24: .*did you mean waiters/],
    ['incidents:\n  - { behaviour: loop, names: { paln: X } }', /did you mean plan/],
    ['incidents:\n  - { behaviour: loop, at: soon }', /90, 1.5s, 5m, 2h/],
    ['incidents:\n  - { behaviour: loop, every: 0 }', /^s.yaml:2:31: .*at least 1 second/],
    ['incidents:\n  - { behaviour: blocker, every: 1s, for: 24h }', /604,800 threads at once/],
    ['outages: [{ at: 5 }]', /needs for/],
    ['mix: { cics: 0 }', /weight above 0/],
  ]) {
    t.throws(() => parseScenario(text, 's.yaml'), { name: 'InputError', message });
  }
  await t.rejects(openSource(t, simulatorSource, { ssid: 'A', scenario: 'absent.yaml' }), /absent.yaml: no such file/);
  const [, example] = /```yaml\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/simulator.md'), 'utf8'));
  t.equal(parseScenario(example, 'docs/simulator.md').incidents.length, 3);
  const folder = join(ROOT, 'policies/scenarios');
  for (const name of readdirSync(folder)) t.ok((await readScenario(join(folder, name))).incidents.length, name);
});

t.test('the source answers commands, takes messages, and survives a clock that is set back', async (t) => {
  const simulator = incident('behaviour: normal, workload: utility, names: { utilityId: DBA.R1, jobname: R1 }');
  let now = START + 5000;
  const source = sourceOf(simulator, () => now);
  const { at } = await pollOf(source);
  now -= 60_000;
  t.ok((await pollOf(source)).at > at);

  const reply = async (text) => (await source.command(text, never)).join('\n');
  t.match(await reply('-dis thd(util*)'), /^UTILITY +T +\* .* DSNUTIL .*NORMAL COMPLETION$/ms);
  t.match(await reply('DISPLAY THREAD(CICS*)'), /DSNV419I/);
  t.match(await reply('DISPLAY UTILITY(*)'), /UTILID = DBA.R1\n.*STATUS = ACTIVE\n +JOBNAME = R1/s);
  t.match(await reply('DISPLAY DDF'), /ADBAT=0/);
  t.match(await reply('CANCEL THREAD(77)'), /DSNV427I.*\nDSN9023I/);
  t.match(await reply('STOP DB2'), /DSN9023I/);
  await reply('TERM UTILITY(DBA.R1)');
  t.same(statuses(simulator.threads()), ['D']);

  await source.sendToUser('DEV1', 'hello', { keep: false, signal: never });
  t.same(simulator.sent, [{ userId: 'DEV1', text: 'hello' }]);
});

t.test(
  'simulate writes the same recording for the same flags, and nothing while the subsystem is stopped',
  async (t) => {
    const cwd = folderWith(t, { 'stop.yaml': 'outages: [{ at: 50, for: 20 }]', 'bad.yaml': 'outage: []' });
    const simulate = (flags) => runProgram(['simulate', ...flags.split(' ')], { cwd });
    const flags = '--threads 30 --wakeups 3 --scenario stop.yaml --seed';
    const [first, again, other] = [
      await simulate(`${flags} 7`),
      await simulate(`${flags} 7`),
      await simulate(`${flags} 8`),
    ];
    t.same(again, first);
    t.not(other.stdout, first.stdout);
    const snapshots = first.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    t.match(snapshots, { length: 2, 0: { ssid: 'DB2A', at: /T09:00:00/ }, 1: { at: /T09:02:00/ } });
    t.match(await simulate('--scenario bad.yaml'), { code: 1, stderr: /^bad.yaml:1:1: .*did you mean outages/ });
    t.match(await simulate('--threads 9999999'), { code: 2, stderr: /from 0 to 35000/ });
    t.match(await simulate('--start yesterday'), { code: 2, stderr: /Expected an instant/ });
  },
);
