import t from 'tap';
import { EVERY_CAPABILITY } from '../../../src/engine/rules/subsystem-rules.js';
import { EPOCH, timeline } from '../../support/timeline.js';

const PAY = { jobname: 'PAYRUN', asid: '0041' };
const OTHER = { jobname: 'OTHER', asid: '0050' };
const QUIESCE = 'LIMIT PID(P) MAX_CPU(10) ACTION(QUIESCE)';
const FULL = { messages: ['DSNJ110E -DB2A LAST COPY 1 ACTIVE LOG DATA SET IS 95 PERCENT FULL'] };
const ROOM = { messages: ['DSNJ139I -DB2A LOG OFFLOAD TASK ENDED'] };

/** `sent` is one wakeup whose orders all arrive, and returns their commands. */
function live(policy, options) {
  const run = timeline(policy, { dryRun: false, ...options });
  run.sent = (...wakeup) => {
    run.rows = run.wake(...wakeup);
    const commands = run.step.orders.map(({ command }) => command.replace(/^RESET |,A=\w+/g, ''));
    run.answer();
    return commands;
  };
  return run;
}
const logWatcher = (more = '', options) => live(`MONITOR MCS_CONSOLE(YES) NOTIFY_MAXIMUM(1)\n${more}`, options);

t.test('no quiesce is sent while any thread of the address space is protected', async (t) => {
  const neighbours = [
    ['EXCLUDE PID(X) PLAN(VITAL)', { plan: 'VITAL' }],
    ['EXCLUDE PID(X) PLAN(VITAL)', { plan: 'VITAL', asid: undefined }],
    ['EXCLUDE PID(X) PLAN(VITAL)', { plan: undefined, unknown: ['plan'] }],
    ['NO_ACTION PLAN(VITAL) ACTION_SUPPRESSED(QUIESCE)', { plan: 'VITAL' }],
    ['', { protected: true }],
    ['', { status: 'D' }],
    ['', { token: 0 }],
    ['', { uniqueness: 'SNOOZED' }],
  ];
  for (const [protection, fields] of neighbours) {
    const threads = { 1: { ...PAY, ...fields }, 2: { ...PAY, cpu: 99 }, 3: { ...OTHER, cpu: 99 } };
    for (const [run, envelope] of [[live(`${QUIESCE}\n${protection}`)], [logWatcher(protection), FULL]]) {
      run.holds = { snoozedThreads: new Set(['1/SNOOZED']) };
      t.strictSame(run.sent(0, threads, envelope), ['OTHER,QUIESCE'], JSON.stringify(fields));
    }
  }
});

t.test('one quiesce serves a job, and the resume waits for the last thread that it was sent for', async (t) => {
  const run = live(QUIESCE);
  const threads = { 1: { ...PAY, cpu: 99 }, 2: { ...PAY, cpu: 99 } };
  t.strictSame(run.sent(0, threads), ['PAYRUN,QUIESCE']);
  t.strictSame([run.sent(60, threads), run.rows], [[], ['2 P Quiesce Successful']]);
  run.restart();
  t.strictSame([run.sent(120, { 2: {} }), run.sent(180, {}), run.sent(240, {})], [[], ['PAYRUN,RESUME'], []]);
});

t.test('a full log holds a job until an off-load ends that did not fail', async (t) => {
  const run = logWatcher();
  t.strictSame(run.sent(0, { 1: PAY, 2: PAY }, { messages: ['DSNJ111E -DB2A OUT OF SPACE'] }), ['PAYRUN,QUIESCE']);
  run.restart();
  t.strictSame(run.sent(60, { 2: {}, 3: OTHER }), ['OTHER,QUIESCE'], 'a job that turns up meanwhile');
  t.strictSame(run.sent(120, { 2: {}, 3: {} }, { messages: ['DSNJ115I -DB2A OFFLOAD FAILED'] }), []);
  t.strictSame(run.sent(180, { 2: {}, 3: {} }, ROOM), []);
  t.strictSame(run.sent(240, { 2: {}, 3: {} }, { messages: ['DSNJ139I -DB2B LOG OFFLOAD TASK ENDED'] }), []);
  t.strictSame(run.sent(300, { 2: {}, 3: {} }, ROOM).sort(), ['OTHER,RESUME', 'PAYRUN,RESUME']);
  t.strictSame(run.sent(360, { 2: {}, 3: {} }), []);
});

t.test("another subsystem's full log stops nothing here", async (t) => {
  t.strictSame(logWatcher().sent(0, { 1: PAY }, { messages: ['DSNJ110E -DB2B LOG IS FULL'] }), []);
  const run = logWatcher('', { capabilities: { ...EVERY_CAPABILITY, prefix: '#PRD1' } });
  t.strictSame(run.sent(0, { 1: PAY }, FULL), []);
  t.strictSame(run.sent(60, { 1: {} }, { messages: ['DSNJ110E #PRD1 LOG IS FULL'] }), ['PAYRUN,QUIESCE']);
});

t.test("a policy's quiesce is not undone while the log is full, nor by a policy's RESUME", async (t) => {
  const run = logWatcher(`${QUIESCE}\nLIMIT PID(R) MAX_GETPAGES(10) ACTION(RESUME)`);
  t.strictSame(run.sent(0, { 1: { ...PAY, cpu: 99 }, 2: PAY }), ['PAYRUN,QUIESCE']);
  t.strictSame(run.sent(60, { 2: { getpages: 99 } }, FULL), []);
  t.strictSame(run.rows, ['2 R Resume Suppressed']);
  t.strictSame(run.sent(120, { 2: { getpages: 0 } }, ROOM), ['PAYRUN,RESUME']);
});

t.test('a shutdown sends one resume for each job', async (t) => {
  const run = live(QUIESCE);
  const threads = { 1: { ...PAY, cpu: 99 }, 2: { ...PAY, cpu: 99 } };
  run.sent(0, threads);
  run.sent(60, threads);
  t.strictSame(run.take(run.engine.releaseAll('Shutdown', EPOCH + 61_000)), ['1 P Resume Pending']);
  run.answer();
  t.notOk([...run.engine.states.values()].some(({ quiesced }) => quiesced));
});

t.test('the time that a full log costs a job is not held against any of its threads', async (t) => {
  const run = logWatcher(`LIMIT PID(SLOW) IMIN_COMMIT(1) ACTION(CANCEL)
LIMIT PID(OLD) MAX_ELAPSED(200) ACTION(CANCEL)
LIMIT PID(IDLE) UOW_IDLE(200) ACTION(CANCEL)`);
  const wake = (at, commits, envelope) => {
    const thread = { ...PAY, elapsed: at, commits, where: 'COM', pageLocks: 1, sql: commits };
    run.sent(at, { 1: thread, 2: thread }, envelope);
    return run.rows.filter((row) => row.includes('Cancel'));
  };
  const stopped = [wake(0, 0), wake(60, 9, FULL), wake(300, 9)];
  run.restart();
  stopped.push(wake(600, 9), wake(660, 9, ROOM), wake(720, 9), wake(780, 20), wake(840, 30));
  t.strictSame(stopped.flat(), []);
  t.strictSame(wake(900, 40), ['1 OLD Cancel Pending', '2 OLD Cancel Pending'], 'it has now run for 240 s');
});

t.test('a quiesce for a full log that keeps failing is paced', async (t) => {
  const run = timeline('MONITOR MCS_CONSOLE(YES) NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(5)', { dryRun: false });
  const tries = Array.from({ length: 8 }, (_, i) => {
    run.wake(60 * i, { 1: PAY }, i ? {} : FULL);
    const { length } = run.step.orders;
    run.answer({ result: 'failed', detail: 'not authorized' });
    return length;
  });
  t.strictSame(tries, [1, 1, 0, 0, 0, 0, 1, 0]);
});

t.test('another job, or a remote thread, is in another address space whatever its ASID', async (t) => {
  const run = live(`${QUIESCE}\nEXCLUDE PID(X) PLAN(VITAL)`);
  const vital = { asid: PAY.asid, plan: 'VITAL' };
  const threads = {
    1: { ...PAY, cpu: 99 },
    2: { ...vital, jobname: 'EARLIER' },
    3: { ...vital, connectionType: 'DRDA' },
  };
  t.strictSame(run.sent(0, threads), ['PAYRUN,QUIESCE']);
});

t.test("a job quiesced for a full log is resumed though a policy's own quiesce of it failed", async (t) => {
  for (const [result, resumes] of [
    ['failed', ['PAYRUN,RESUME']],
    ['unknown', ['PAYRUN,RESUME']],
    ['done', []],
  ]) {
    const run = logWatcher('LIMIT PID(P) PROGRAM(A) MAX_CPU(10) ACTION(QUIESCE)');
    run.sent(0, { 1: { ...PAY, cpu: 1, program: 'A' } }, FULL);
    t.strictSame(run.wake(60, { 1: { cpu: 11 } }), ['1 P Quiesce Pending']);
    run.answer({ result });
    t.strictSame(run.sent(120, { 1: { program: 'B' } }, ROOM), resumes, result);
  }
});

t.test('a job quiesced for a full log is not ended for those who wait on it meanwhile', async (t) => {
  const run = logWatcher('LIMIT PID(P) MAX_WAITERS(0) ACTION(CANCEL)');
  const queue = { 1: PAY, 2: { connectionType: 'CICS', blockedBy: [1] } };
  run.sent(0, { 1: PAY }, FULL);
  t.strictSame([run.sent(60, queue), run.sent(120, queue, ROOM), run.sent(180, queue)], [[], ['PAYRUN,RESUME'], []]);
  t.strictSame(run.sent(240, queue), ['-CANCEL THREAD(1)']);
});

t.test('a snoozed thread holds the quiesce of its job after a restart during a gap in its job name', async (t) => {
  const run = timeline(QUIESCE);
  const quiet = { 1: { ...PAY, cpu: 1 }, 2: { ...PAY, cpu: 1 } };
  run.wake(0, quiet);
  run.holds = { snoozedThreads: new Set(['2/U2']) };
  run.wake(60, quiet);
  run.restart();
  t.strictSame(run.wake(120, { 1: { cpu: 99 }, 2: { jobname: undefined, asid: undefined } }), [
    '1 P Quiesce Suppressed',
  ]);
});
