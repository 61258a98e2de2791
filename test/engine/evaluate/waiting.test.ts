import fc from 'fast-check';
import t from 'tap';
import { EVERY_CAPABILITY } from '../../../src/engine/rules/subsystem-rules.js';
import { timeline } from '../../support/timeline.js';

t.test('WAITING tells a victim from an offender, and matches nothing where waits cannot be seen', async (t) => {
  const policy = 'LIMIT PID(P) WAITING(NO) MAX_ELAPSED(100) ACTION(CANCEL) LIMIT PID(W) WAITING(YES) MAX_ELAPSED(100)';
  const old = { elapsed: 200 };
  const threads = {
    1: old,
    2: { ...old, blockedBy: [1] },
    3: { ...old, blockedBy: [] },
    4: { ...old, unknown: ['blockedBy'] },
  };
  t.strictSame(timeline(policy).wake(0, threads), ['2 W Warn Successful', '1 P Cancel Pending', '3 P Cancel Pending']);
  const capabilities = { ...EVERY_CAPABILITY, fields: new Set(['token', 'elapsed']) };
  t.strictSame(timeline(policy, { capabilities }).wake(0, { 1: old }), []);
});

t.test('the holder of a long queue is counted in full, wherever it is listed', async (t) => {
  const queue = Array.from({ length: 1500 }, (_, i) => ({
    token: i + 2,
    blockedBy: Array.from({ length: i + 1 }, (_, j) => j + 1),
  }));
  const run = timeline('LIMIT PID(P) MAX_WAITERS(1499) ACTION(CANCEL)');
  t.strictSame(run.wake(0, {}, { threads: [...queue, { token: 1 }] }), ['1 P Cancel Pending']);
  t.equal(run.step.decisions[0].cause.observed, 1500);
});

t.test('in any lock graph, a count is the number of threads that wait down its chains', async (t) => {
  const graphs = fc.array(fc.array(fc.integer({ min: 1, max: 12 }), { maxLength: 2 }), {
    minLength: 12,
    maxLength: 12,
  });
  const property = fc.property(graphs, (blockers) => {
    const threads = blockers.map((blockedBy, i) => ({ token: i + 1, blockedBy }));
    const run = timeline('LIMIT PID(P) MAX_WAITERS(0)');
    run.wake(0, {}, { threads });
    return threads.every(({ token }) => {
      const reached = new Set([token]);
      for (const holder of reached) for (const it of threads) if (it.blockedBy.includes(holder)) reached.add(it.token);
      return run.engine.context().waiters.on(token) === reached.size - 1;
    });
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 20260302, numRuns: 300 }));
});

t.test('UOW_IDLE runs while a thread sits in an open unit of work with its counters still', async (t) => {
  const run = timeline('LIMIT PID(P) UOW_IDLE(90) ACTION(CANCEL)');
  const open = { where: 'COM', sql: 1, pageLocks: 5 };
  const threads = {
    1: open,
    2: { ...open, pageLocks: 0 },
    3: { ...open, where: 'DB2' },
    4: { ...open, sql: undefined },
    5: { ...open, idle: 1 },
    6: { ...open, pageLocks: undefined, locks: [{ state: 'X' }], sql: undefined, getpages: 7 },
    7: open,
  };
  run.wake(0, threads);
  t.strictSame(run.wake(60, { ...threads, 7: { sql: 2 } }), []);
  t.strictSame(run.wake(120, { ...threads, 7: {} }), ['1 P Cancel Pending', '6 P Cancel Pending']);
  t.match(run.step.decisions[0].cause, { reason: 'UOW IDLE', observed: 120 });
});

t.test('a cancel that cannot work says so, and an operator may send an overdue one again', async (t) => {
  const run = timeline('LIMIT PID(P) UOW_IDLE(90) ACTION(CANCEL)');
  const idle = { 1: { where: 'PGM', uowElapsed: 200, idle: 100 } };
  run.wake(0, idle);
  const [{ at, ineffective, method }] = run.step.decisions;
  t.match(ineffective, /FORCE would end it/);
  t.equal(method, `-CANCEL THREAD(1); ${ineffective}`);
  const again = { token: 1, key: run.engine.tracked(1).key, action: 'CANCEL', operator: 'dba' };
  t.strictSame(run.take(run.engine.intervene(again, at + 1000)), ['1 MANUAL Cancel Suppressed']);
  t.strictSame(run.wake(60, idle), ['1 P Cancel Overdue']);
  t.equal(run.step.decisions[0].ineffective, ineffective);
  t.strictSame(run.take(run.engine.intervene(again, at + 61_000)), ['1 MANUAL Cancel Pending']);
});
