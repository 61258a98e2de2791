import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { snapshotToJson } from '../../../src/thread/parse/read-snapshot.js';
import { Backtest } from '../../../src/workbench/replay/backtest.js';
import { compare } from '../../../src/workbench/replay/comparison.js';
import { ProgressBar } from '../../../src/workbench/replay/progress.js';
import { summaryReport } from '../../../src/workbench/replay/report.js';
import { folderWith, ROOT, runProgram } from '../../support/program.js';
import { brief, EPOCH, rulesetOf } from '../../support/timeline.js';

const CANCEL = 'LIMIT PID(CPU) MAX_CPU(10) ACTION(CANCEL)';

/** One wakeup a minute. A wakeup is a list of threads, or part of a snapshot. */
const recording = (...wakeups) =>
  wakeups.map((wakeup, minute) => ({
    ssid: 'DB2A',
    at: EPOCH + minute * 60_000,
    complete: true,
    ...(Array.isArray(wakeup) ? { threads: wakeup } : wakeup),
  }));

function backtest(policy, snapshots, options = { whatIf: true }) {
  const run = new Backtest(rulesetOf(policy), options);
  const story = snapshots.map((snapshot) => run.wakeUp(snapshot).map(brief));
  return { run, story, summary: run.summary() };
}

const hog = (fields) => ({ token: 1, uniqueness: 'A', plan: 'HRPAY', authid: 'HR01', ...fields });

t.test('a terminated thread stays gone, and what it went on to use is counted', async (t) => {
  const snapshots = recording(...[5, 11, 20, 50].map((cpu) => [hog({ cpu, getpages: cpu * 100 })]), []);
  const policy = 'LIMIT PID(CPU) MAX_CPU(10) ACTION(CANCEL,FORCE) LIMIT PID(LATE) MAX_CPU(40)';
  const { story, summary } = backtest(policy, snapshots);
  t.strictSame(story, [[], ['1 CPU Cancel Pending'], ['1 CPU Cancel Successful'], [], []]);
  t.match(summary.policies, [{ policyId: 'CPU', hit: 1, terminated: 1, threads: [{ plan: 'HRPAY' }] }]);
  t.strictSame(summary.policies[0].saved, { cpu: 39, getpages: 3900 });
  t.strictSame(summary.neverFired, ['LATE']);
  t.strictSame(backtest(policy, snapshots, {}).story[2], ['1 CPU Force Pending'], 'a plain replay cannot react');
});

t.test('its parallel tasks go with it, and nobody waits on them any longer', async (t) => {
  const wakeup = (cpu, waiting) => [
    hog({ cpu: 1 }),
    { token: 2, parentToken: 1, cpu, blockedBy: waiting ? [9] : [] },
    { token: 3, parentToken: 2, cpu },
    { token: 9, cpu: 0 },
    { token: 10, blockedBy: [3] },
  ];
  const policy = `${CANCEL} LIMIT PID(BLOCKER) MAX_WAITERS(0) SUSTAIN(2)`;
  const snapshots = recording(wakeup(5, false), wakeup(7, true), wakeup(9, true));
  const { story, summary } = backtest(policy, snapshots);
  t.strictSame(story, [['1 CPU Cancel Pending'], ['1 CPU Cancel Successful'], []]);
  t.strictSame(summary.policies[0].saved, { cpu: 8 });
  t.ok(backtest(policy, snapshots, {}).story[2].includes('9 BLOCKER Warn Successful'));

  const heir = [hog({ uniqueness: 'B', cpu: 0 }), { token: 10, blockedBy: [1] }];
  const reused = backtest(policy, recording([hog({ cpu: 11 })], heir, heir));
  t.strictSame(reused.story[2], ['1 BLOCKER Warn Successful'], "a wait on the token's next owner stands");
});

t.test('a thread that was only waiting is marked, with whom it waited for', async (t) => {
  const policy = `LIMIT PID(AGE) MAX_ELAPSED(100) ACTION(CANCEL) ${CANCEL}`;
  const [snapshot] = recording([
    { token: 1, elapsed: 200 },
    { token: 2, parentToken: 1 },
    { token: 3, elapsed: 150, blockedBy: [2] },
    { token: 4, cpu: 11, blockedBy: [3] },
  ]);
  const { summary } = backtest(policy, [snapshot], {});
  t.strictSame(
    summary.policies.flatMap(({ threads }) => threads.map((it) => [it.token, it.waitingFor, it.onlyWaiting])),
    [
      [1, undefined, undefined],
      [3, [1], true],
      [4, [3], false],
    ],
  );
  const cwd = folderWith(t, { 'p.rules': policy });
  const { stdout } = await runProgram(['replay', '--policy', 'p.rules', '-'], { cwd, input: snapshotToJson(snapshot) });
  t.match(stdout, '-CANCEL THREAD(3); only waiting for 1');
  t.match(stdout, '2 threads hit, 2 terminated, 1 only waiting');
  t.match(stdout, 'CANCEL, waiting for 3');
});

t.test('in a what-if, nobody is hit for waiting for a terminated thread', async (t) => {
  // Thread 1 is cancelled at minute 1. In the recording it holds 2 and 3 up until minute 8; 4 waits for 5 throughout.
  const wakeup = (minute) => {
    const waits = minute > 0 && minute < 8;
    const times = { elapsed: 10 + minute * 60, uowElapsed: 10 + minute * 60, commits: 0 };
    const worked = { ...times, sql: Math.max(minute - 7, 0) };
    return [
      ...(minute < 8 ? [hog({ cpu: minute * 11 })] : []),
      { token: 2, uniqueness: 'B', ...worked, blockedBy: waits ? [1] : [] },
      { token: 3, ...worked, blockedBy: waits ? [2] : [] },
      { token: 4, uniqueness: 'D', ...times, sql: 0, blockedBy: waits ? [1, 5] : [5] },
    ];
  };
  const snapshots = recording(...Array.from({ length: 14 }, (_, minute) => wakeup(minute)));
  const hitsOf = (operands, options?) => {
    const { run } = backtest(`${CANCEL} LIMIT PID(P) ${operands}`, snapshots, options);
    const hits = run.hits.all.filter(({ policyId, token }) => policyId === 'P' && token !== 1);
    return hits.map(({ token, at }) => `${token} at ${(at - EPOCH) / 60_000}`);
  };
  for (const age of ['MAX_ELAPSED(200)', 'UOW_ELAPSED(200)']) {
    t.strictSame(hitsOf(age, {}), ['2 at 4', '3 at 4', '4 at 4']);
    t.strictSame(hitsOf(age), ['4 at 4', '2 at 12', '3 at 12'], 'they are hit once they have run that long');
    t.strictSame(hitsOf(`WAITING(NO) ${age}`), ['2 at 12', '3 at 12']);
  }
  t.strictSame(hitsOf('IMIN_SQL(1) MINMAX_INTERVAL(2m)'), ['4 at 2']);
  t.strictSame(hitsOf('MAX_WAITERS(0) SUSTAIN(2)'), [], 'the middle of the chain does not become its head');

  const granted = recording(
    [hog({ cpu: 11 }), { token: 2, elapsed: 500, blockedBy: [1] }],
    [{ token: 2, elapsed: 560 }],
  );
  const { story } = backtest(`${CANCEL} LIMIT PID(AGE) WAITING(NO) MAX_ELAPSED(100)`, granted);
  t.strictSame(story[1], ['1 CPU Cancel Successful'], 'also when the holder ends in the recording just then');

  const busy = recording([hog({ cpu: 11 })], [hog({ cpu: 12 }), { token: 2, cpu: 11, blockedBy: [1] }]);
  t.ok(backtest(CANCEL, busy).story[1].includes('2 CPU Cancel Pending'), 'what a waiter has used still counts');
});

t.test('a cancel that cannot work is reported, and ends nothing in a what-if', async (t) => {
  const snapshots = recording(...[11, 20, 30].map((cpu) => [hog({ cpu, connectionType: 'TSO', where: 'PGM' })]));
  const { summary, story } = backtest(CANCEL, snapshots);
  t.notOk(story.flat().includes('1 CPU Cancel Successful'));
  t.match(summary.policies, [{ hit: 1, terminated: 0, saved: undefined }]);
  t.match(summaryReport(summary, 'UTC'), /No effect on 1 thread: .*FORCE[^]*CANCEL, no effect/);

  const forced = backtest('LIMIT PID(CPU) MAX_CPU(10) ACTION(CANCEL,FORCE)', snapshots);
  t.strictSame(forced.story, [['1 CPU Cancel Pending'], ['1 CPU Force Pending'], ['1 CPU Force Successful']]);
  t.match(forced.summary.policies, [{ terminated: 1, saved: { cpu: 10 } }]);
});

t.test('a reused token is a new thread, and a gap in the recording is not', async (t) => {
  const first = [hog({ cpu: 11 })];
  const count = (...wakeups) => backtest(CANCEL, recording(...wakeups)).summary.policies[0];
  t.match(count(first, [hog({ uniqueness: 'B', cpu: 99 })]), { hit: 2, saved: { cpu: 0 } });
  t.match(count(first, [], [hog({ cpu: 15 })]), { hit: 1, saved: { cpu: 4 } });
  t.match(count(first, [hog({ uniqueness: undefined, cpu: 12 })]), { hit: 1, saved: { cpu: 1 } });
  const nameless = [{ token: 1, plan: 'P', cpu: 11 }];
  t.equal(count(nameless, [], nameless).hit, 2, 'with no identifier, an absence ends it');
  t.equal(count(nameless, { complete: false, threads: [] }, nameless).hit, 1, 'but not in a partial snapshot');
});

t.test('usage is never overstated, and an unknown one is not zero', async (t) => {
  const saved = (...wakeups) => backtest(CANCEL, recording(...wakeups)).summary.policies[0].saved;
  t.strictSame(saved(...[11, undefined, 15, 2, 3].map((cpu) => [hog({ cpu })])), { cpu: 5 });
  const family = [hog({ cpu: 1 }), { token: 2, parentToken: 1, cpu: 10 }];
  t.strictSame(saved(family, { complete: false, threads: [family[0]] }, family), { cpu: 0 });
  const report = summaryReport(backtest(CANCEL, recording([hog({ cpu: 11 })])).summary, 'UTC');
  t.match(report, 'went on to use 0 s of CPU and an unknown number of getpages');
});

t.test('in a what-if, nothing follows a termination but its confirmation', async (t) => {
  const thread = fc.record({ token: fc.integer({ min: 1, max: 5 }), life: fc.nat(1), cpu: fc.nat(30) });
  const wakeups = fc.array(fc.uniqueArray(thread, { selector: ({ token }) => token }), { minLength: 4, maxLength: 12 });
  let terminations = 0;
  const property = fc.property(wakeups, (all) => {
    const run = new Backtest(rulesetOf('LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL,FORCE)'), { whatIf: true });
    const owners = new Map();
    const rowOf = ({ token, life, cpu }) => {
      owners.set(token, (owners.get(token) ?? 0) + life);
      return { token, cpu, uniqueness: `${token}.${owners.get(token)}` };
    };
    const decisions = recording(...all.map((threads) => threads.map(rowOf))).flatMap((it) => run.wakeUp(it));
    const victims = decisions.filter(({ status }) => status !== 'Successful').map(({ thread }) => thread.uniqueness);
    terminations += victims.length;
    return new Set(victims).size === victims.length && run.hits.all.length === victims.length;
  });
  fc.assert(property, { seed: 7, numRuns: 200 });
  t.ok(terminations > 200);
});

t.test('it says what the rules read that the recording never has', async (t) => {
  const policy = `MONITOR SSID(DB2A)
    LIMIT PID(A) MAX_CPU(10) MAX_GETPAGES(5) UOW_CPU(9) ROLLBACK_LIMIT(1) ACTION(CANCEL)
    EXCLUDE PID(X) JOBNAME(BACKUP%)`;
  const snapshots = recording([hog({})], [hog({ cpu: 1 })], { ssid: 'DB2B', threads: [] });
  const never = ', which the recording of DB2A never has';
  t.strictSame(backtest(policy, snapshots).summary.gaps, [
    'MONITOR SSID leaves out DB2B, so none of its threads was judged',
    `LIMIT A (line 2): MAX_GETPAGES needs getpages${never}`,
    `LIMIT A (line 2): UOW_CPU needs commits${never}`,
    `LIMIT A (line 2): ROLLBACK_LIMIT needs rowsInserted, rowsUpdated or rowsDeleted${never}`,
    `EXCLUDE X (line 3): JOBNAME(BACKUP%) needs jobname${never}`,
  ]);
});

const CROWD = recording(['HR', 'PAY', 'GL', 'AP', 'OK'].map((plan, index) => ({ token: index + 1, plan, cpu: 11 })));
const OLD = 'LIMIT PID(A) PLAN(HR,GL) MAX_CPU(10) ACTION(CANCEL) LIMIT PID(W) PLAN(AP) MAX_CPU(10)';
const NEW = 'LIMIT PID(B) PLAN(PAY,GL,AP) MAX_CPU(10) ACTION(CANCEL)';

t.test('a comparison goes by what happens to a thread, not by the name of the policy', async (t) => {
  const { newlyHit, newlySpared, unchanged } = compare(backtest(OLD, CROWD).run, backtest(NEW, CROWD).run);
  const words = ({ before, now }) => `${(now ?? before).plan} ${before?.action} ${now?.action}`;
  t.strictSame(newlyHit.map(words), ['PAY undefined CANCEL', 'AP WARN CANCEL']);
  t.strictSame(newlySpared.map(words), ['HR CANCEL undefined']);
  t.equal(unchanged, 1);

  const budgeted = backtest(`MONITOR CANCEL_LIMIT(1,1h) ${NEW}`, CROWD);
  t.match(budgeted.summary.policies, [{ hit: 3, terminated: 1 }]);
  t.match(summaryReport(budgeted.summary, 'UTC'), '3 threads hit, 1 terminated, 2 with a step held');
});

t.test('the command', async (t) => {
  const cwd = folderWith(t, { 'old.rules': OLD, 'new.rules': `MONITOR MODE(WARN) TIMEZONE(Europe/Berlin) ${NEW}` });
  const hostile = { token: 6, plan: 'GL', authid: 'A\x1b[2J\nB', cpu: 12 };
  const input = snapshotToJson({ ...CROWD[0], threads: [...CROWD[0].threads, hostile] });
  const replay = (...flags) => runProgram(['replay', '--policy', 'new.rules', ...flags, '-'], { cwd, input });

  const plain = await replay();
  t.match(plain, { code: 0, stderr: /^$/ });
  t.match(plain.stdout, /^2026-03-02T10:00:00\+01:00 DB2A\n +2 +Warn Successful +B +PAY +LOT CPU 11 s against 10 s/);
  t.match(plain.stdout, 'B (line 1): 4 threads hit, 0 terminated');
  t.match(plain.stdout, '--mode cancel shows');
  t.notOk(plain.stdout.includes('\x1b'));

  const flags = ['--mode', 'cancel', '--what-if', '--against', 'old.rules'];
  const rows = await replay(...flags, '--json');
  const taken = rows.stdout.trimEnd().split('\n');
  t.strictSame(
    taken.map((line) => JSON.parse(line).action_taken),
    Array(4).fill('Cancel'),
  );
  t.match(rows.stderr, /Newly spared.*: 1 thread\n.*\n +DB2A +1 +HR +CANCEL \(A\) +left alone/);

  t.match(JSON.parse((await replay(...flags, '--summary-json')).stdout), {
    from: '2026-03-02T09:00:00.000Z',
    policies: [{ policyId: 'B', terminated: 4 }],
    against: { newlyHit: [{ now: { token: 2 } }, { now: { token: 4 } }], unchanged: 2 },
  });
  t.match(await replay('--json', '--summary'), { code: 2, stderr: 'cannot be used with' });
  t.match(await replay('--against', '-'), { code: 1, stderr: 'can be read only once' });
});

t.test("replay loads none of the daemon's libraries", async (t) => {
  const hooks = `export async function resolve(name, context, next) {
    if (/^(fastify|@fastify|pino|kysely|pg|nodemailer|prom-client|undici|typebox|@photostructure)/.test(name)) {
      throw new Error('loaded ' + name);
    }
    return next(name, context);
  }`;
  const main = join(ROOT, 'dist/cli/main.js');
  const start = `import { register } from 'node:module';
    register('./hooks.mjs', import.meta.url);
    await import(${JSON.stringify(main)});`;
  const cwd = folderWith(t, { 'hooks.mjs': hooks, 'start.mjs': start, 'p.rules': CANCEL });
  const run = (...args) =>
    spawnSync('env', ['-u', 'NODE_OPTIONS', process.execPath, 'start.mjs', ...args], {
      cwd,
      input: snapshotToJson(CROWD[0]),
      encoding: 'utf8',
    });
  t.match(run('replay', '--policy', 'p.rules', '-'), { status: 0, stdout: '5 terminated' });
  t.match(run('schema', 'config'), { status: 1, stderr: 'loaded typebox' }, 'the trap works');
});

t.test('progress is drawn only on a terminal, after a while, and makes way for a warning', async (t) => {
  let now = 0;
  const written = [];
  const options = { warn: (message) => written.push(message) };
  const write = (text) => written.push(text);
  t.equal(new ProgressBar({ write }).following(options).onProgress, undefined);

  const bar = new ProgressBar({ isTTY: true, write }, () => now);
  const { onProgress, warn } = bar.following(options);
  onProgress(1e6, 4e6);
  now = 500;
  onProgress(2e6, 4e6);
  onProgress(3e6, 4e6);
  warn('odd');
  bar.clear();
  now = 600;
  onProgress(3e6, 0);
  const erase = '\r\x1b[K';
  const half = `[${'#'.repeat(15)}${'.'.repeat(15)}] 50% of 4.0 MB`;
  t.strictSame(written, [erase + half, erase, 'odd', `${erase}3.0 MB read`]);
});
