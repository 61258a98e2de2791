import t from 'tap';
import { newlyEndangered } from '../../../src/engine/explain/blast-radius.js';
import { EVERY_CAPABILITY, SubsystemRules } from '../../../src/engine/rules/subsystem-rules.js';
import { EPOCH, rulesetOf, timeline } from '../../support/timeline.js';

const HOT = { 1: { cpu: 99 } };
const limit = (actions, more = '') => `LIMIT PID(P) MAX_CPU(10) ACTION(${actions}) ${more}`;
const PATIENT = 'MONITOR PENDING_INTERVAL(9h) NOTIFY_MAXIMUM(1)';

/** What thread 1 gets at each of `count` wakeups a minute apart. */
function steps(run, count, threads = HOT) {
  const row = (text) => text.split(' ').slice(2).join(' ');
  return Array.from({ length: count }, (_, i) =>
    run
      .wake(i * 60, threads)
      .map(row)
      .join(', '),
  );
}

t.test('by default it warns at 0, 10 and 20 minutes and cancels at 21', async (t) => {
  const run = timeline(limit('WARN,CANCEL'));
  const taken = steps(run, 22).flatMap((rows, minute) => (rows ? `${minute} ${rows}` : []));
  t.strictSame(taken, ['0 Warn Successful', '10 Warn Successful', '20 Warn Successful', '21 Cancel Pending']);

  const again = timeline(limit('WARN,CANCEL'));
  again.wake(0, HOT);
  t.strictSame(again.step.decisions[0].next, { action: 'CANCEL', at: EPOCH + 21 * 60_000 });
});

t.test('the ladder runs in its own order, one step a wakeup', async (t) => {
  const run = timeline(`${PATIENT} EXIT NAME(X) ${limit('FORCE,DUMP,CANCEL,QUIESCE,PGM(X),WARN')}`);
  const expected = ['Warn', 'Program', 'Quiesce'].map((it) => `${it} Successful`);
  t.strictSame(steps(run, 7), [...expected, 'Cancel Pending', 'Dump Pending', 'Force Pending', '']);
});

t.test('each thread gets the least force that will do', async (t) => {
  const run = timeline(`MONITOR IDLE_THREAD(YES) ${limit('CANCEL')}`, { dryRun: false });
  const kinds = [
    {},
    { connectionType: 'DRDA' },
    { connectionType: 'DRDA', where: 'IDLE' },
    { connectionType: 'UTILITY', utilityId: 'DBA.REORG1' },
    { connectionType: 'UTILITY', utilityId: 'DBA*' },
    { connectionType: 'UTILITY', utilityId: 'A) STOP DB2' },
  ];
  run.wake(0, Object.fromEntries(kinds.map((kind, i) => [i + 1, { ...kind, cpu: 99 }])));
  t.strictSame(
    run.step.orders.map(({ mechanism, command }) => [mechanism, command]),
    [
      ['cancel', '-CANCEL THREAD(1)'],
      ['cancel-ddf', '-CANCEL DDF THREAD(2)'],
      ['drop-connection', null],
      ['term-utility', '-TERM UTILITY(DBA.REORG1)'],
      ['term-utility', null],
      ['term-utility', null],
    ],
  );
});

t.test('warn mode says what would have been done, and its warning does not count once the mode changes', async (t) => {
  const policy = `${PATIENT} ${limit('WARN,CANCEL,FORCE')}`;
  const run = timeline(policy, { mode: 'WARN' });
  run.wake(0, HOT);
  t.match(run.step.decisions, [{ method: 'Warn mode: would CANCEL then FORCE', next: undefined }]);
  run.engine.setRules(new SubsystemRules(rulesetOf(policy), 'DB2A'));
  t.strictSame([run.wake(60, HOT), run.wake(120, HOT)], [['1 P Warn Successful'], ['1 P Cancel Pending']]);
  t.strictSame(steps(timeline(limit('CANCEL', 'MODE(WARN)'), { mode: 'CANCEL' }), 2), ['Warn Successful', '']);
});

t.test('past a cancel, another policy must be violated and past its own warnings', async (t) => {
  const run = timeline(
    `${PATIENT} ${limit('CANCEL')} LIMIT PID(Q) MAX_SQL(1) ACTION(WARN,FORCE) LIMIT PID(R) MAX_SRB(1) ACTION(CANCEL,DUMP)`,
  );
  run.wake(0, HOT);
  t.strictSame(run.wake(60, { 1: { sql: 9 } }), [], 'no warning, and so no force');
  t.strictSame(run.wake(120, { 1: { srb: 9 } }), ['1 R Dump Pending']);
  t.strictSame(run.wake(180, {}), ['1 R Dump Successful']);
});

t.test("a suppressed step is not got round by another policy's action", async (t) => {
  const run = timeline(
    `${PATIENT} NO_ACTION PLAN(%) ACTION_SUPPRESSED(CANCEL) ${limit('CANCEL,FORCE')} LIMIT PID(V) MAX_CPU(10) ACTION(VTAM)`,
  );
  t.strictSame(steps(run, 3, { 1: { cpu: 99, connectionType: 'DRDA' } }), ['VTAM Pending', 'Cancel Suppressed', '']);
});

t.test('a held step goes ahead once nothing holds it', async (t) => {
  const run = timeline(`MONITOR TIMEZONE(UTC) NO_ACTION END(09:02) ACTION_SUPPRESSED(ANY) ${limit('CANCEL')}`);
  t.strictSame(steps(run, 3), ['Cancel Suppressed', '', 'Cancel Pending']);
});

t.test('a thread that is excluded after its cancel is not forced, and its end is still recorded', async (t) => {
  const run = timeline(`${PATIENT} EXCLUDE PID(X) PROGRAM(SAFE) ${limit('CANCEL,FORCE')}`);
  run.wake(0, HOT);
  t.strictSame(run.wake(60, { 1: { program: 'SAFE' } }), []);
  t.strictSame(run.wake(120, {}), ['1 P Cancel Successful']);
  t.equal(run.engine.states.size, 0);
});

t.test('a thread that had no plan when it was forced has not ended by still having none', async (t) => {
  t.strictSame(steps(timeline(`${PATIENT} ${limit('FORCE')}`), 2, { 1: { cpu: 99, status: 'N' } }), [
    'Force Pending',
    '',
  ]);
});

t.test('an action that the source cannot perform is skipped for a later one, or else held', async (t) => {
  const capabilities = { ...EVERY_CAPABILITY, actions: new Set(['CANCEL']) };
  const run = timeline(`${PATIENT} ${limit('QUIESCE,CANCEL,FORCE')}`, { capabilities });
  t.strictSame(steps(run, 3), ['Cancel Pending', 'Force Suppressed', '']);
  const barred = timeline(`NO_ACTION PLAN(%) ACTION_SUPPRESSED(QUIESCE) ${limit('QUIESCE,CANCEL')}`, { capabilities });
  t.strictSame(steps(barred, 2), ['Quiesce Suppressed', '']);
});

t.test('AUTO_FORCE leaves a cancel alone when either action would be held', async (t) => {
  const looping = { 1: { cpu: 99, where: 'PGM' } };
  const first = (more, options) =>
    steps(timeline(`MONITOR AUTO_FORCE(YES) ${more} ${limit('CANCEL')}`, options), 1, looping)[0];
  t.equal(first(''), 'Force Pending');
  t.equal(first('NO_ACTION PLAN(%) ACTION_SUPPRESSED(FORCE)'), 'Cancel Pending');
  t.equal(first('NO_ACTION PLAN(%) ACTION_SUPPRESSED(CANCEL)'), 'Cancel Suppressed');
  t.equal(first('', { capabilities: { ...EVERY_CAPABILITY, actions: new Set(['CANCEL']) } }), 'Cancel Pending');
});

t.test('ROLLBACK_LIMIT counts from the last snapshot before the unit of work', async (t) => {
  const run = timeline(limit('CANCEL', 'ROLLBACK_LIMIT(100)'));
  run.wake(0, { 1: { cpu: 0, commits: 1, rowsUpdated: 5000 }, 2: { cpu: 0, commits: 1, rowsUpdated: 5000 } });
  const later = { 1: { cpu: 99, commits: 2, rowsUpdated: 5100 }, 2: { cpu: 99, commits: 2, rowsUpdated: 5101 } };
  t.strictSame(run.wake(60, later).sort(), ['1 P Cancel Pending', '2 P Cancel Suppressed']);
});

t.test('the budget pays for first actions only, worst first, and survives a restart', async (t) => {
  const run = timeline(
    `${PATIENT} CANCEL_LIMIT(1,100) ${limit('CANCEL,FORCE')} LIMIT PID(Q) IMIN_SQL(10) ACTION(CANCEL)`,
  );
  t.strictSame(run.wake(0, { 1: { cpu: 20 }, 2: { cpu: 30 } }), ['2 P Cancel Pending', '1 P Cancel Suppressed']);
  run.restart();
  t.strictSame(run.wake(99, { 1: {}, 2: {}, 3: { sql: 0 } }), ['2 P Force Pending']);
  t.strictSame(run.wake(219, { 1: {}, 3: { sql: 1 } }), ['2 P Force Successful', '3 Q Cancel Pending']);
});

t.test('a clock that is set back does not freeze the budget or a ladder', async (t) => {
  const run = timeline(`${PATIENT} CANCEL_LIMIT(1,60) ${limit('CANCEL,FORCE', 'ESCALATE_AFTER(60)')}`);
  run.wake(86_400, HOT);
  t.strictSame(run.wake(0, { 1: {}, 2: { cpu: 99 } }), ['2 P Cancel Suppressed']);
  t.strictSame(run.wake(60, { 1: {}, 2: {} }), ['1 P Force Pending', '2 P Cancel Pending']);
});

t.test('SUSTAIN counts wakeups in a row', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_PAGE_LOCKS(1) SUSTAIN(3) ACTION(CANCEL)');
  const rows = [9, 9, 0, 9, 9, 9].map((pageLocks, i) => run.wake(i, { 1: { pageLocks } }).length);
  t.strictSame(rows, [0, 0, 0, 0, 0, 1]);
});

t.test('AUDIT(NO) keeps out warnings, and never what is done to a thread', async (t) => {
  const run = timeline(`${PATIENT} ${limit('WARN,CANCEL', 'AUDIT(NO)')}`);
  const audited = [HOT, HOT, {}].map((threads, i) => (run.wake(i, threads), run.step.decisions[0].audited));
  t.strictSame(audited, [false, true, true]);
});

t.test('a refresh keeps the counts of unchanged policies, restarts changed ones, and goes on tracking', async (t) => {
  const rules = (cpu) =>
    `${PATIENT} LIMIT PID(SAME) MAX_SQL(1) ACTION(WARN,CANCEL) LIMIT PID(P) MAX_CPU(${cpu}) ACTION(WARN,CANCEL,FORCE)`;
  const run = timeline(rules(10));
  run.wake(0, { 3: { cpu: 99 } });
  run.wake(60, { 1: { sql: 9 }, 2: { cpu: 99 }, 3: {} });
  run.refresh(`/* moved */\n\n${rules(11)}`);
  t.strictSame(run.wake(120, { 1: {}, 2: {}, 3: {} }), ['2 P Warn Successful', '1 SAME Cancel Pending']);
  run.refresh('MONITOR SSID(OTHER)');
  t.strictSame(run.wake(180, {}).sort(), ['1 SAME Cancel Successful', '3 P Cancel Successful']);
});

t.test('a blind EXCLUDE or NO_ACTION puts its subsystem in warn mode until it is scoped away', async (t) => {
  const capabilities = { ...EVERY_CAPABILITY, fields: new Set(['token', 'cpu']) };
  const first = (statement) =>
    steps(timeline(`${statement} ${limit('CANCEL')}`, { capabilities, mode: 'CANCEL' }), 1)[0];
  t.equal(first('EXCLUDE PID(X) JOBNAME(B%)'), 'Warn Successful');
  t.equal(first('NO_ACTION JOBNAME(B%) ACTION_SUPPRESSED(ANY)'), 'Warn Successful');
  t.equal(first('EXCLUDE PID(X) JOBNAME(B%) SSID(DB2B)'), 'Cancel Pending');
  t.equal(first('LIMIT PID(Q) JOBNAME(B%) MAX_SQL(1)'), 'Cancel Pending');
});

t.test('a snooze stops the count, and a pause holds only what terminates', async (t) => {
  const run = timeline(`${PATIENT} ${limit('WARN,CANCEL')}`);
  run.holds = { snoozedThreads: new Set(['1/U1']) };
  t.strictSame(run.wake(0, { ...HOT, 2: { cpu: 99 } }), ['2 P Warn Successful']);
  run.holds = { snoozedPolicies: new Set(['P']) };
  t.strictSame(run.wake(60, { 1: {}, 2: {} }), []);
  run.holds = { paused: 'paused' };
  t.strictSame(run.wake(120, { 1: {}, 2: {} }), ['1 P Warn Successful', '2 P Cancel Suppressed']);
  run.holds = {};
  t.strictSame(run.wake(180, { 1: {}, 2: {} }), ['1 P Cancel Pending', '2 P Cancel Pending']);
});

t.test('a full log quiesces batch jobs, and its off-load resumes them', async (t) => {
  const policy = 'MONITOR MCS_CONSOLE(YES) EXCLUDE PID(X) JOBNAME(EX) NO_ACTION JOBNAME(NO) ACTION_SUPPRESSED(QUIESCE)';
  const threads = {
    1: {},
    2: { connectionType: 'IMSBMP' },
    3: { connection: 'TSO' },
    4: { jobname: 'EX' },
    5: { jobname: 'NO' },
  };
  const full = { messages: ['*DSNJ110E -DB2A LAST COPY 1 ACTIVE LOG DATA SET IS 80 PERCENT FULL'] };
  const run = timeline(policy);
  t.strictSame(run.wake(0, threads, { messages: ['DSNV401I -DB2A quoting DSNJ110E'] }), []);
  t.strictSame(run.wake(1, threads, full), ['1 LOGFULL Quiesce Successful', '2 LOGFULL Quiesce Successful']);
  t.strictSame(run.wake(2, threads, full), []);
  run.restart();
  const resumed = run.wake(3, threads, { messages: ['DSNJ139I -DB2A LOG OFFLOAD TASK ENDED'] });
  t.strictSame(resumed, ['1 LOGFULL Resume Successful', '2 LOGFULL Resume Successful']);
  t.strictSame(timeline(policy, { mode: 'WARN' }).wake(0, threads, full), []);
  t.strictSame(timeline('MONITOR MCS_CONSOLE(NO)').wake(0, threads, full), []);
});

t.test('the blast radius is the threads that new rules would newly put on a ladder that terminates', async (t) => {
  const old = `EXCLUDE PID(X) AUTHID(DBA) ${limit('WARN,CANCEL')}`;
  const run = timeline(old);
  run.wake(0, { 1: { cpu: 99, sql: 0 }, 2: { cpu: 5, sql: 0 }, 3: { cpu: 99, sql: 0, authid: 'DBA' } });
  run.wake(60, { 1: {}, 2: { sql: 60 }, 3: {} });
  const hit = (text) =>
    newlyEndangered(run.engine, new SubsystemRules(rulesetOf(text), 'DB2A')).map(({ thread }) => thread.token);
  t.strictSame(hit(old), []);
  t.strictSame(hit(old.replace('(10)', '(1) SUSTAIN(5)')), [2], 'a slipped digit');
  t.strictSame(hit(limit('WARN,CANCEL')), [3], 'a lost EXCLUDE');
  t.strictSame(hit(`${old} LIMIT PID(I) IMAX_SQL(119) ACTION(CANCEL)`), [2], 'an interval, projected');
  t.strictSame(hit(`${old} LIMIT PID(I) IMAX_SQL(120) IMIN_SQL(120) ACTION(CANCEL)`), []);
  t.strictSame(hit('LIMIT PID(P) MAX_CPU(1) ACTION(WARN,QUIESCE)'), []);
  t.strictSame(hit(`NO_ACTION PLAN(%) ACTION_SUPPRESSED(CANCEL) ${limit('CANCEL,FORCE')}`), []);
});
