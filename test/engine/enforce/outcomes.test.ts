import t from 'tap';
import { EPOCH, timeline } from '../../support/timeline.js';

const HOT = { 1: { cpu: 99, jobname: 'JOB1', asid: '002A' } };
const FAILED = { result: 'failed', detail: 'no' };
const live = (actions, more = '') =>
  timeline(
    `MONITOR PENDING_INTERVAL(9h) NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(3) CANCEL_LIMIT(1,9h) ${more}
     LIMIT PID(P) MAX_CPU(10) ACTION(${actions})`,
    { dryRun: false },
  );
const sent = (run) => run.step.orders.map(({ action }) => action);

t.test('a cancel that failed, or may have, is sent again and not escalated, at no cost in budget', async (t) => {
  for (const outcome of [FAILED, { result: 'unknown' }, { result: 'gone' }, undefined]) {
    const run = live('CANCEL,FORCE');
    run.wake(0, HOT);
    if (outcome) run.answer(outcome);
    else run.restart();
    t.strictSame(run.wake(60, HOT), ['1 P Cancel Failed', '1 P Cancel Pending']);
    run.answer();
    t.strictSame(run.wake(120, HOT), ['1 P Force Pending']);
  }
});

t.test('a refusal stays on record when the thread has ended by itself meanwhile', async (t) => {
  const run = live('CANCEL');
  run.wake(0, HOT);
  run.answer(FAILED);
  t.strictSame(run.wake(30, {}, { complete: false }), []);
  t.strictSame(run.wake(60, {}), ['1 P Cancel Failed']);
  t.equal(run.step.decisions[0].method, '-CANCEL THREAD(1): no; the thread ended by itself');
});

t.test('a failed cancel that is no longer due is not sent again', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_PAGE_LOCKS(1) ACTION(CANCEL,FORCE)', { dryRun: false });
  run.wake(0, { 1: { pageLocks: 9 } });
  t.strictSame(run.wake(60, { 1: { pageLocks: 0 } }), ['1 P Cancel Failed']);
  t.strictSame([run.wake(120, { 1: {} }), run.wake(180, {})], [[], []]);
});

t.test('after M failures in a row an action is tried at every F-th wakeup', async (t) => {
  for (const action of ['CANCEL', 'QUIESCE']) {
    const run = live(`${action},FORCE`);
    const tries = Array.from({ length: 9 }, (_, i) => {
      run.wake(i, HOT);
      const orders = sent(run).join();
      run.answer(FAILED);
      return orders;
    });
    t.strictSame(tries, [action, action, '', '', action, '', '', action, '']);
  }
});

t.test('when a force fails, the cancel before it is outstanding again', async (t) => {
  const run = live('CANCEL,FORCE');
  run.wake(0, HOT);
  run.answer();
  run.wake(60, HOT);
  run.answer(FAILED);
  t.strictSame(run.wake(120, { 1: { status: 'D' } }), ['1 P Force Failed']);
  t.strictSame(run.wake(180, {}), ['1 P Cancel Successful']);
});

t.test('a quiesce has a row before it is sent, and is undone at shutdown or when its thread ends', async (t) => {
  const run = live('QUIESCE');
  t.strictSame(run.wake(0, HOT), ['1 P Quiesce Pending']);
  t.match(run.step.orders, [{ command: 'RESET JOB1,A=002A,QUIESCE' }]);
  t.strictSame(run.answer(), ['1 P Quiesce Successful']);
  run.restart();
  t.strictSame(run.take(run.engine.releaseAll('Shutdown', EPOCH)), ['1 P Resume Pending']);
  t.match(run.step.orders, [{ command: 'RESET JOB1,A=002A,RESUME' }]);
  t.strictSame(run.answer(FAILED), ['1 P Resume Failed']);
  t.strictSame(run.wake(60, {}), ['1 P Resume Pending']);
  t.strictSame(run.answer({ result: 'gone' }), ['1 P Resume Successful']);
  t.equal(run.engine.states.size, 0);
});

t.test('a quiesce whose outcome was lost is undone, and one that plainly failed is not', async (t) => {
  const resumes = (outcome) => {
    const run = live('QUIESCE');
    run.wake(0, HOT);
    if (outcome) run.answer(outcome);
    run.wake(60, {});
    return sent(run);
  };
  t.strictSame([resumes(undefined), resumes({ result: 'unknown' }), resumes(FAILED)], [['RESUME'], ['RESUME'], []]);
});

t.test('a resume that was lost in a crash is sent again at shutdown', async (t) => {
  const run = live('QUIESCE');
  run.wake(0, HOT);
  run.answer();
  t.strictSame(run.wake(60, {}), ['1 P Resume Pending']);
  run.restart();
  t.strictSame(run.take(run.engine.releaseAll('Shutdown', EPOCH)), ['1 P Resume Failed', '1 P Resume Pending']);
});

t.test("an ended thread's job is given up only after ten more resumes than M, however they fail", async (t) => {
  const tries = (outcome) => {
    const run = live('QUIESCE');
    run.wake(0, HOT);
    run.answer();
    let count = 0;
    for (let second = 1; second < 100; second++) {
      run.wake(second, {});
      count += sent(run).length;
      if (outcome) run.answer(outcome);
    }
    t.equal(run.engine.states.size, 0);
    return count;
  };
  t.strictSame([tries(FAILED), tries({ result: 'unknown' }), tries(undefined)], [12, 12, 12]);
});

t.test('an exit may handle a violation or hand it back, and its failure leads to no cancel', async (t) => {
  const after = (outcome) => {
    const run = live('PGM(X),CANCEL', 'EXIT NAME(X)');
    t.strictSame(run.wake(0, HOT), ['1 P Program Pending']);
    return [...run.answer(outcome), ...run.wake(60, HOT)];
  };
  t.strictSame(after({ result: 'done', handled: true }), ['1 P Program Successful']);
  t.strictSame(after({ result: 'done', handled: false }), ['1 P Program Successful', '1 P Cancel Pending']);
  t.strictSame(after(FAILED), ['1 P Program Failed', '1 P Program Pending']);
});

t.test('an implicit exit is asked before each step, and a step that it hands back is taken at once', async (t) => {
  const run = live('CANCEL,FORCE', 'EXIT NAME(X) JOBNAME(JOB%)');
  t.strictSame(run.wake(0, HOT), ['1 P Program Pending']);
  t.match(run.step, { orders: { length: 0 }, exitCalls: [{ exit: 'X', intended: 'CANCEL' }] });
  t.strictSame(run.answer({ result: 'done' }), ['1 P Program Successful', '1 P Cancel Pending']);
  run.answer();
  t.strictSame(run.wake(60, HOT), ['1 P Program Pending']);
  t.strictSame(run.answer({ result: 'done', handled: true }), ['1 P Program Successful']);
  t.strictSame(run.wake(120, HOT), []);
});

const manual = (run, more = {}) =>
  run.take(
    run.engine.intervene({ token: 1, key: '1/U1', action: 'CANCEL', operator: 'ops', ...more }, EPOCH, run.holds),
  );

t.test("an operator's action is bound by protection, NO_ACTION and a pause, not by EXCLUDE or warn mode", async (t) => {
  const outcome = (thread, more, holds = {}) => {
    const run = live('WARN', 'MODE(WARN) EXCLUDE PID(X) PLAN(%) NO_ACTION JOBNAME(NO) ACTION_SUPPRESSED(ANY)');
    run.wake(0, { 1: thread });
    run.holds = holds;
    return [...manual(run, more), ...sent(run)].join(' ');
  };
  t.equal(outcome({}), '1 MANUAL Cancel Pending CANCEL');
  t.equal(outcome({ status: 'N' }, { action: 'FORCE' }), '1 MANUAL Force Pending FORCE');
  for (const thread of [{ protected: true }, { jobname: 'NO' }, { status: 'N' }, { status: 'D' }]) {
    t.equal(outcome(thread), '1 MANUAL Cancel Suppressed');
  }
  t.equal(outcome({}, {}, { paused: 'paused' }), '1 MANUAL Cancel Suppressed');
  t.equal(outcome({ uniqueness: 'ANOTHER' }), '');
});

t.test('a queued action goes out at the next wakeup, unless things have changed', async (t) => {
  const next = (when, threads, holds = {}) => {
    const run = live('WARN');
    run.wake(0, { 1: {} });
    manual(run, { queued: true });
    t.strictSame(sent(run), []);
    run.restart();
    run.holds = holds;
    return [...run.wake(when, threads), ...sent(run)];
  };
  t.strictSame(next(60, { 1: {} }), ['CANCEL']);
  t.strictSame(next(60, { 1: { uniqueness: 'ANOTHER' } }), ['1 MANUAL Cancel Successful']);
  t.strictSame(next(60, { 1: { protected: true } }), ['1 MANUAL Cancel Failed']);
  t.strictSame(next(60, { 1: {} }, { paused: 'paused' }), ['1 MANUAL Cancel Failed']);
  t.strictSame(next(301, { 1: {} }), ['1 MANUAL Cancel Failed']);
});
