import t from 'tap';
import { EPOCH, timeline } from '../../support/timeline.js';

const PROTECTIONS = 'EXCLUDE PID(X) PROGRAM(VITAL)\nNO_ACTION AUTHID(BOSS) ACTION_SUPPRESSED(ANY)';
const HOT = { 1: { cpu: 99, jobname: 'PAYRUN' } };

function ordered(limit, threads = HOT) {
  const run = timeline(`LIMIT PID(P) ${limit}\n${PROTECTIONS}`, { dryRun: false });
  run.wake(0, threads);
  const [{ id, thread }] = run.step.orders;
  run.recheck = (fresh, holds, others) =>
    run.engine.recheck({ id, token: 1, fresh: fresh && { ...thread, ...fresh }, others }, holds);
  return run;
}

t.test('an order is checked again on the freshest row, and under the latest holds', async (t) => {
  const run = ordered('WAITING(NO) MAX_CPU(10) ACTION(CANCEL)');
  t.strictSame([run.recheck(), run.recheck({ cpu: 100, authid: undefined })], [undefined, undefined]);
  t.match(run.recheck({ program: 'VITAL' }), /EXCLUDE X/);
  t.match(run.recheck({ unknown: ['program'] }), /cannot tell its program/);
  t.match(run.recheck({ authid: 'BOSS' }), /NO_ACTION/);
  t.match(run.recheck({ protected: true }), /protected/);
  t.match(run.recheck({ status: 'D' }), /already ending/);
  t.match(run.recheck({ plan: '' }), /no plan/);
  t.match(run.recheck({ blockedBy: [9] }), /no longer selects/);
  t.equal(run.recheck({}, { paused: 'paused by dba' }), 'paused by dba');
  t.match(run.recheck({}, { snoozedThreads: new Set(['1/U1']) }), /thread was snoozed/);
  t.match(run.recheck({}, { snoozedPolicies: new Set(['P']) }), /policy was snoozed/);
  t.equal(run.recheck(), undefined, 'a check leaves no trace');
  run.refresh('LIMIT PID(P) MAX_CPU(1000) ACTION(CANCEL)');
  t.match(run.recheck(), /refresh/);
});

t.test('a holder that has begun to wait is not ended for its waiters', async (t) => {
  const threads = { 1: { cpu: 99, where: 'PGM', pageLocks: 1, idle: 9 }, 2: { blockedBy: [1] } };
  const objection = (limit) => ordered(`${limit} ACTION(CANCEL)`, threads).recheck({ blockedBy: [9] });
  for (const limit of ['MAX_WAITERS(0)', 'UOW_IDLE(1)', 'MAX_CPU(10) MAX_WAITERS(0) LOGIC(AND)']) {
    t.match(objection(limit), /waiting itself/, limit);
  }
  t.equal(objection('MAX_CPU(10) MAX_WAITERS(0)'), undefined, 'its CPU time is reason enough');
});

t.test('a FORCE does not go round a CANCEL that the freshest row bars', async (t) => {
  const more = 'MONITOR AUTO_FORCE(YES) NO_ACTION PROGRAM(KEEP) ACTION_SUPPRESSED(CANCEL)';
  const run = ordered(`MAX_CPU(10) ACTION(CANCEL) ${more}`, { 1: { cpu: 99, where: 'PGM' } });
  t.match([run.step.orders[0].action, run.recheck({ program: 'KEEP' })], ['FORCE', /suppresses CANCEL/]);
  t.equal(run.recheck({ program: 'OTHER' }), undefined);
});

t.test('a quiesce is withheld for a protected thread that has just joined the job', async (t) => {
  const run = ordered('MAX_CPU(10) ACTION(QUIESCE)');
  t.equal(run.recheck({}, {}, [{ token: 2, jobname: 'OTHER', program: 'VITAL' }]), undefined);
  t.match(run.recheck({}, {}, [{ token: 2, jobname: 'PAYRUN', program: 'VITAL' }]), /would also stop thread 2/);
});

t.test("an operator's order is checked against what binds operators", async (t) => {
  const run = timeline(PROTECTIONS, { dryRun: false });
  run.wake(0, HOT);
  const [{ id, thread }] = run.engine.intervene(
    { token: 1, key: '1/U1', action: 'CANCEL', operator: 'dba' },
    EPOCH,
  ).orders;
  const recheck = (fresh) => run.engine.recheck({ id, token: 1, fresh: { ...thread, ...fresh } });
  t.equal(recheck({ program: 'VITAL' }), undefined);
  for (const fresh of [{ protected: true }, { authid: 'BOSS' }, { status: 'INDOUBT' }]) t.ok(recheck(fresh));
});

t.test('the closing row has the command that was really sent', async (t) => {
  const run = ordered('MAX_CPU(10) ACTION(CANCEL)', { 1: { cpu: 99, connectionType: 'UTILITY' } });
  run.answer({ result: 'done', sent: '-TERM UTILITY(PAY.REORG)' });
  run.wake(60, {});
  t.equal(run.step.decisions[0].method, '-TERM UTILITY(PAY.REORG): the thread ended');
});

t.test('a refused FORCE stays on record beside the CANCEL that worked', async (t) => {
  const run = ordered('MAX_CPU(10) ACTION(CANCEL,FORCE)');
  run.answer();
  run.wake(60, HOT);
  run.answer({ result: 'failed', detail: 'not authorized' });
  t.strictSame(run.wake(120, {}), ['1 P Force Failed', '1 P Cancel Successful']);
});

t.test('a cancel that leaves a thread indoubt is an alarm, never an end, and nothing follows it', async (t) => {
  const message = 'DSNL450I -DB2A DDF THREAD NET.LU.260302090000=1 IS NOW INDOUBT';
  const ways = [
    (run) => run.answer({ result: 'done', detail: message }),
    (run) => (run.answer(), run.wake(30, {}, { messages: [message] })),
    (run) => (run.answer(), run.wake(30, { 1: { status: 'INDOUBT' } })),
  ];
  for (const learn of ways) {
    const run = ordered('MAX_CPU(10) ACTION(CANCEL,FORCE)');
    t.strictSame(learn(run), ['1 P Cancel Failed']);
    t.match(run.step.decisions[0], { alarm: true, method: /now indoubt, and keeps its locks/ });
    run.restart();
    t.strictSame([run.wake(120, learn === ways[1] ? {} : HOT), run.wake(180, {})], [[], []]);
  }
});

t.test('under LOGIC(AND), an order stays back when any of the thresholds is over', async (t) => {
  const threads = { 1: { getpages: 99, rowsFetched: 1, commits: 0, where: 'PGM', pageLocks: 1, idle: 99 } };
  const after = (second) => ordered(`LOGIC(AND) MAX_GETPAGES(10) ${second} ACTION(CANCEL)`, threads);
  t.match(after('UOW_RATIO(GETPAGES,FETCHED,10)').recheck({ commits: 1 }), /unit of work has ended/);
  t.match(after('UOW_IDLE(10)').recheck({ idle: 1 }), /no longer idle/);
  t.equal(after('MAX_RATIO(GETPAGES,FETCHED,10)').recheck({ commits: 1 }), undefined);
});
