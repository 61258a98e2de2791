import t from 'tap';
import { snapshotToJson } from '../../../src/thread/parse/read-snapshot.js';
import { explainReport } from '../../../src/workbench/explain/report.js';
import { explainThread } from '../../../src/workbench/explain/explain.js';
import { startDaemon } from '../../support/daemon.js';
import { folderWith, runProgram } from '../../support/program.js';
import { brief, EPOCH, rulesetOf } from '../../support/timeline.js';

const POLICY = `MONITOR NOTIFY_FREQUENCY(1) NOTIFY_MAXIMUM(1) TIMEZONE(UTC)
EXCLUDE PID(SAFE) PLAN(SAFE)
NO_ACTION AUTHID(DBA) ACTION_SUPPRESSED(CANCEL,FORCE)
LIMIT PID(BURST) IMAX_CPU(10) ACTION(WARN,CANCEL)
LIMIT PID(PAY) PLAN(PAY%) MAX_CPU(1)
LIMIT PID(NIGHT) START(22:00) END(06:00) MAX_CPU(1)
LIMIT PID(PAGES) MAX_GETPAGES(1)`;

const at = (minute) => EPOCH + minute * 60_000;
const recording = (...wakeups) =>
  wakeups.map((threads, minute) => ({ ssid: 'DB2A', at: at(minute), complete: true, threads }));
const ask = (snapshots, question) => explainThread(rulesetOf(POLICY), snapshots, question);
const thread = (fields) => ({ token: 1, uniqueness: 'A', plan: 'HR', authid: 'HR01', ...fields });

t.test('the engine is run up to the instant, so windows and ladders are as they stood', async (t) => {
  const snapshots = recording(...[100, 111, 125, 126].map((cpu) => [thread({ cpu })]), []);
  const early = explainReport(await ask(snapshots, { token: 1, when: at(1) + 5000 }), 'UTC');
  for (const words of [
    'Thread 1 of DB2A at 2026-03-02T09:01:00Z',
    'BURST (line 4): violated\n  IMAX_CPU: 11 s is over 10 s\n  Ladder: WARN, CANCEL; 1 of 1 warning given',
    'Next: CANCEL, at 2026-03-02T09:02:00Z at the earliest',
    'PLAN(PAY%) does not match plan "HR"',
    'NIGHT (line 6): not in force',
    'MAX_GETPAGES is unknown (the thread has no getpages)',
  ]) {
    t.match(early, words);
  }
  const last = await ask(snapshots, { token: 1 });
  t.match(last, { at: '2026-03-02T09:03:00.000Z', termination: { action: 'CANCEL' }, notes: ['its last sighting'] });
  t.strictSame(last.decisions.map(brief), [
    '1 BURST Warn Successful',
    '1 BURST Cancel Pending',
    '1 BURST Cancel Overdue',
    '1 BURST Cancel Successful',
  ]);
});

t.test('it names the EXCLUDE that spared a thread, and what holds a step', async (t) => {
  const wakeup = (cpu) => [thread({ plan: 'SAFE', cpu }), thread({ token: 2, authid: 'DBA', cpu, blockedBy: [1] })];
  const snapshots = recording(wakeup(0), wakeup(50));
  const report = async (token) => explainReport(await ask(snapshots, { token }));
  t.match(await report(1), /It holds up 1 thread; directly, 2\.\n.*EXCLUDE SAFE \(line 2\) spares it/);
  t.match(await report(2), /It waits on 1\.[^]*Next: CANCEL, which is held: NO_ACTION \(line 3\)/);
});

t.test(
  'it says what the source cannot tell, the idle time in a unit of work, and that doubt holds a step',
  async (t) => {
    const policy = rulesetOf('EXCLUDE PID(CONTROL) CONNECTION_TYPE(IMSCTL) LIMIT PID(P) UOW_IDLE(1m) ACTION(CANCEL)');
    const doubt = { unknown: ['connectionType'], possibleTypes: ['IMSMPP', 'IMSCTL'] };
    const snapshots = recording([thread({ where: 'PGM', pageLocks: 1, idle: 90, ...doubt })]);
    const report = explainReport(await explainThread(policy, snapshots, { token: 1 }));
    t.match(report, 'The source cannot tell its connectionType.\n  Its connection type may be IMSMPP or IMSCTL.');
    t.match(report, 'UOW_IDLE: 1 min 30 s is over 1 min');
    t.match(report, /Next: CANCEL, which is held: .*CONTROL/);
  },
);

t.test('a parallel task leads to its parent, and a reused token to its last thread', async (t) => {
  const snapshots = recording(
    [thread({ getpages: 2 })],
    [thread({ getpages: 2 }), { token: 2, parentToken: 1, getpages: 5 }, { token: 3, parentToken: 77 }],
    [thread({ uniqueness: 'B', plan: 'GL' })],
  );
  const task = await ask(snapshots, { token: 2 });
  t.match(task, { thread: { token: 1, getpages: 7 }, notes: ['Token 2 is a parallel task'] });
  t.strictSame(task.decisions.map(brief), ['1 PAGES Warn Successful']);
  await t.rejects(ask(snapshots, { token: 3 }), /parallel task.*its parent, 77, is not in the snapshot/);

  const heir = await ask(snapshots, { token: 1 });
  t.equal(heir.thread.plan, 'GL');
  t.strictSame(heir.decisions, []);
  t.strictSame(heir.notes, [
    'Token 1 was used by 2 threads; --when picks an earlier one.',
    'Earlier: HR, HR01, from 2026-03-02T09:00:00Z to 2026-03-02T09:01:00Z.',
  ]);
});

t.test('it never guesses which thread is meant', async (t) => {
  const [one] = recording([thread({})]);
  const both = [one, { ...one, ssid: 'DB2B' }];
  await t.rejects(ask(both, { token: 1 }), /several subsystems; write DB2A:1 or DB2B:1/);
  t.equal((await ask(both, { token: 1, ssid: 'DB2B' })).ssid, 'DB2B');
  await t.rejects(ask(both, { token: 1, ssid: 'DB2C' }), /no subsystem DB2C, only DB2A and DB2B/);
  await t.rejects(ask(both, { token: 5 }), /no thread 5 in DB2A or DB2B/);
  await t.rejects(ask([one], { token: 1, when: EPOCH - 1000 }), /at or before 2026-03-02T08:59:59Z/);
});

t.test('the command gives the same verdicts from a recording and from a daemon', async (t) => {
  const policy = 'LIMIT PID(CPU) MAX_CPU(10) LIMIT PID(PAY) PLAN(PAY%) MAX_CPU(1)';
  const threads = [thread({ cpu: 11, authid: 'A\x1b[2J' })];
  const daemon = await startDaemon(t, { policy });
  await daemon.push(threads);
  const cwd = folderWith(t, { 'p.rules': policy, 'r.jsonl': snapshotToJson(recording(threads)[0]) });
  const explain = (...args) => runProgram(['explain', ...args], { cwd });

  const live = JSON.parse((await explain('db2a:1', '--url', daemon.url, '--json')).stdout);
  const flags = ['--policy', 'p.rules', '--when', '2026-03-02 09:00:00', '--json'];
  const recorded = JSON.parse((await explain('1', 'r.jsonl', ...flags)).stdout);
  t.strictSame(live.policies, recorded.policies);
  t.match(recorded, { policies: [{ verdict: 'violated' }, { verdict: 'missed' }], decisions: [{ policy_id: 'CPU' }] });

  const { stdout } = await explain('1', '--ssid', 'DB2A', '--url', daemon.url);
  t.match(stdout, 'MAX_CPU: 11 s is over 10 s');
  t.notOk(stdout.includes('\x1b'));
  t.match(await explain('DB2A:2', '--url', daemon.url), { code: 1, stderr: 'has no thread 2' });
  t.match(await explain('1', '--url', daemon.url), { code: 2, stderr: 'as in DB2A:1' });
  t.match(await explain('1', 'r.jsonl', '--policy', 'p.rules', '--url', daemon.url), { code: 2, stderr: 'not both' });
});
