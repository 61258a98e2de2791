import t from 'tap';
import { SOURCE_ACTIONS } from '../../../src/thread/actions.js';
import { FIELD_NAMES } from '../../../src/thread/fields.js';
import { timeline } from '../../support/timeline.js';

// On Db2 for Linux, UNIX and Windows a cancel ends one statement. The connection and its transaction go on.

const capabilities = {
  fields: new Set(FIELD_NAMES),
  actions: new Set(SOURCE_ACTIONS),
  refusal: (action, { activityId }) => (action === 'CANCEL' && !activityId ? 'no statement is running' : undefined),
};
const LADDER = 'ACTION(CANCEL,FORCE) ESCALATE_AFTER(60)';
const RUNNING = { cpu: 99, getpages: 99, commits: 0, pageLocks: 1, activityId: '1.1', where: 'DB2', idle: undefined };
const IDLE = { activityId: undefined, where: 'PGM', idle: 0 };

function cancelled(more = '', outcome = undefined) {
  const run = timeline(`LIMIT PID(P) UOW_CPU(10) ${LADDER}\n${more}`, { dryRun: false, capabilities });
  run.wake(0, { 1: RUNNING });
  run.answer(outcome);
  return run;
}

function recheck(run, fresh) {
  const [{ id, thread }] = run.step.orders;
  return run.engine.recheck({ id, token: 1, fresh: { ...thread, ...fresh } });
}

t.test('the cancel has worked when the statement has gone, and no policy forces the thread for it', async (t) => {
  const run = cancelled(`LIMIT PID(Q) MAX_GETPAGES(10) ${LADDER}`);
  run.restart();
  t.same(run.wake(60, { 1: IDLE }), ['1 P Cancel Successful']);
  t.match(run.step.decisions[0].method, /the statement ended/);
  t.same(run.wake(120, { 1: {} }), []);
  run.restart();
  t.same(run.wake(180, { 1: {} }), []);
  t.same(run.wake(240, { 1: { ...RUNNING, activityId: '1.2' } }), ['1 P Cancel Pending'], 'a new one is cancelled');
});

t.test('a statement that outlives its cancel, or may, is forced', async (t) => {
  t.same(cancelled().wake(60, { 1: {} }), ['1 P Force Pending']);
  t.same(cancelled().wake(30, { 1: { activityId: undefined, unknown: ['activityId'] } }), []);
});

t.test('a statement that ends just before the FORCE leaves stops it', async (t) => {
  const run = cancelled();
  run.wake(60, { 1: {} });
  t.equal(recheck(run, {}), undefined);
  t.equal(recheck(run, IDLE), 'the cancelled statement has ended');
  run.answer({ result: 'failed', detail: 'not sent' });
  t.same(run.wake(120, { 1: IDLE }), ['1 P Force Failed', '1 P Cancel Successful']);
  t.same(run.wake(180, { 1: {} }), []);
});

t.test('the thread still answers for the locks that it keeps, and for a later unit of work', async (t) => {
  const holder = cancelled(`LIMIT PID(H) MAX_WAITERS(0) ${LADDER}`);
  holder.wake(60, { 1: IDLE, 2: { blockedBy: [1] } });
  t.same(holder.wake(120, { 1: {}, 2: {} }), ['1 H Force Pending']);

  const later = cancelled();
  later.wake(60, { 1: IDLE });
  t.same(later.wake(120, { 1: { commits: 1 } }), []);
  t.same(later.wake(180, { 1: { cpu: 200 } }), ['1 P Force Pending']);
});

t.test('a cancel that never arrived spares nothing', async (t) => {
  const run = cancelled('', { result: 'gone' });
  t.same(run.wake(60, { 1: IDLE }), ['1 P Cancel Successful']);
  t.same(run.wake(120, { 1: {} }), ['1 P Force Pending']);
});

t.test('a second cancel that misses a short statement does not get the thread forced for the first', async (t) => {
  for (const result of ['gone', 'failed']) {
    const run = cancelled();
    run.wake(60, { 1: IDLE });
    t.same(run.wake(120, { 1: { ...RUNNING, activityId: '1.2' } }), ['1 P Cancel Pending']);
    run.answer({ result });
    run.wake(180, { 1: IDLE });
    t.same(run.wake(240, { 1: {} }), [], result);
  }
});

t.test('an order does not leave for a thread that has gone on to other work', async (t) => {
  const ordered = (threshold) => {
    const run = timeline(`LIMIT PID(P) ${threshold} ACTION(FORCE)`, { dryRun: false });
    run.wake(0, { 1: { ...RUNNING, ...IDLE, idle: 99 } });
    return run;
  };
  t.equal(recheck(ordered('UOW_CPU(10)'), { commits: 1 }), 'the unit of work has ended');
  t.equal(recheck(ordered('MAX_CPU(10)'), { commits: 1, idle: 0 }), undefined);
  t.equal(recheck(ordered('UOW_IDLE(10)'), { idle: 100 }), undefined);
  t.equal(recheck(ordered('UOW_IDLE(10)'), { idle: 0 }), 'the thread is no longer idle');
  t.equal(recheck(ordered('UOW_IDLE(10)'), { idle: undefined, where: 'DB2' }), 'the thread is no longer idle');
});
