import t from 'tap';
import { explain } from '../../../src/engine/explain/explain.js';
import { countersRanOn } from '../../../src/engine/tracking/counters.js';
import { fieldsOfKind } from '../../../src/thread/fields.js';
import { timeline } from '../../support/timeline.js';

const warned = (...tokens) => tokens.map((token) => `${token} P Warn Successful`);
const observed = (run) => run.step.decisions.map(({ cause }) => cause.observed);

t.test('a limit is violated above it, never at it, even where binary fractions would say otherwise', async (t) => {
  const run = timeline('LIMIT PID(P) ADD_ZIIP_DATA(YES) MAX_CPU(300ms)');
  t.strictSame(run.wake(0, { 1: { cpu: 0.1, ziipCpu: 0.2 }, 2: { cpu: 0.300001 }, 3: {} }), warned(2));

  const unit = timeline('LIMIT PID(P) UOW_CPU(100ms)');
  unit.wake(0, { 1: { commits: 1, cpu: 0.7 } });
  t.strictSame(unit.wake(60, { 1: { cpu: 0.8 } }), []);
  const first = { 2: { commits: 0, cpu: 0.1000004 }, 3: { commits: 0, cpu: 0.100001 } };
  t.strictSame(unit.wake(120, first), warned(3), 'the first unit of work is measured to the microsecond too');
});

t.test('the reason is the first violated threshold as written', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_SQL(5) MAX_GETPAGES(5) MAX_CPU(5)');
  run.wake(0, { 1: { cpu: 9, getpages: 9, sql: 1 } });
  t.match(run.step.decisions[0].cause, { reason: 'LOT GETPAGES', observed: 9, limit: 5, unit: 'count' });
});

t.test('a unit of work is never overstated', async (t) => {
  const run = timeline('LIMIT PID(P) UOW_GETPAGES(100)');
  const first = { 1: { commits: 0, getpages: 101 }, 2: { commits: 3, getpages: 900 }, 3: { getpages: 900 } };
  t.strictSame(run.wake(0, first), warned(1), 'only a first unit is the whole life');
  t.strictSame(run.wake(60, { 2: { commits: 4, getpages: 5000 }, 3: { getpages: 9000 } }), []);
  t.strictSame(run.wake(120, { 2: { getpages: 5100 } }), []);
  t.strictSame(run.wake(180, { 2: { getpages: 5101 } }), warned(2));
  t.strictSame(observed(run), [101]);
});

t.test("a source's own uowElapsed is used as it is", async (t) => {
  const run = timeline('LIMIT PID(P) UOW_ELAPSED(100)');
  const threads = { 1: { uowElapsed: 101 }, 2: { uowElapsed: 5, commits: 0, elapsed: 999 } };
  t.strictSame(run.wake(0, threads), warned(1));
});

t.test('an interval maximum is scaled only at the snapshot that closes its window', async (t) => {
  const run = timeline('LIMIT PID(P) MINMAX_INTERVAL(120) IMAX_SQL(1000)');
  run.wake(0, { 1: { sql: 0 }, 2: { sql: 0 }, 3: { sql: 0 } });
  t.strictSame(run.wake(240, { 1: { sql: 2000 }, 2: { sql: 2002 }, 3: { sql: 0 } }), warned(2));
  t.strictSame(observed(run), [1001]);
  t.strictSame(run.wake(241, { 1: { sql: 3000 }, 3: { sql: 1001 } }), warned(3));
});

t.test('a failed minimum stands until the next window makes up for it', async (t) => {
  const run = timeline(
    'MONITOR NOTIFY_ON_WARNING(YES) NOTIFY_FREQUENCY(1) NOTIFY_MAXIMUM(9) LIMIT PID(P) IMIN_SQL(10)',
  );
  const sql = [0, 1, 9, 18, 18, 28, 28, 28];
  const rows = sql.map((count, i) => run.wake(i * 60, { 1: { sql: count } }).length);
  t.strictSame(rows, [0, 0, 1, 1, 1, 0, 0, 0]);
});

t.test('a window is dropped at a snapshot in which the policy does not select the thread', async (t) => {
  const policy = 'EXCLUDE PID(X) PROGRAM(SAFE) LIMIT PID(P) PLAN(PLAN1) IMIN_SQL(1)';
  for (const away of [{ plan: 'OTHER' }, { program: 'SAFE' }, { where: 'IDLE' }, { protected: true }]) {
    const run = timeline(policy);
    run.wake(0, { 1: { sql: 0 } });
    run.wake(60, { 1: away });
    const back = { plan: 'PLAN1', program: 'P', where: 'DB2', protected: false };
    t.strictSame([run.wake(120, { 1: back }), run.wake(180, { 1: {} }), run.wake(240, { 1: {} })], [[], [], warned(1)]);
  }
});

t.test('a window survives a change of a name that the policy does not mind', async (t) => {
  const run = timeline('LIMIT PID(A) PROGRAM(ONE) IMIN_SQL(1) LIMIT PID(P) IMIN_SQL(1)');
  run.wake(0, { 1: { sql: 0, program: 'ONE' } });
  t.strictSame(run.wake(120, { 1: { program: 'TWO' } }), warned(1));
});

t.test('any cumulative counter that falls, appears or vanishes starts the measuring again', async (t) => {
  const breaks = fieldsOfKind('time', 'count').filter((field) => {
    const [low, high, none] = [{ [field]: 1 }, { [field]: 2 }, {}];
    return (
      countersRanOn(low, high) &&
      ![
        [high, low],
        [none, low],
        [low, none],
      ].some(([a, b]) => countersRanOn(a, b))
    );
  });
  t.strictSame(breaks, fieldsOfKind('time', 'count'));

  const run = timeline('LIMIT PID(P) UOW_GETPAGES(100) IMAX_GETPAGES(100)');
  const start = { commits: 1, getpages: 0, srb: 5, getpagesByPool: { 0: 5 } };
  run.wake(0, { 1: start, 2: start, 3: start, 4: start });
  const changes = { 1: { srb: 4 }, 2: { getpagesByPool: { 0: 4 } }, 3: { timeouts: 0 }, 4: { pageLocks: 1 } };
  for (const change of Object.values(changes)) change.getpages = 500;
  t.strictSame(run.wake(60, changes), warned(4));
});

t.test('a parallel task that joins fakes no burst, and is never evaluated alone', async (t) => {
  const run = timeline('LIMIT PID(P) IMAX_GETPAGES(100) LIMIT PID(Q) MAX_CPU(1)');
  run.wake(0, { 1: { getpages: 0 } });
  const orphans = { 7: { parentToken: 99, cpu: 9 }, 8: { status: 'PT', cpu: 9 } };
  t.strictSame(run.wake(10, { 1: {}, 2: { parentToken: 1, getpages: 9000 }, ...orphans }), []);
  t.strictSame(run.wake(20, { 1: {}, 2: { getpages: 9101 } }), warned(1));
});

t.test('tasks add to their parent, but for commits and, unless asked, elapsed times', async (t) => {
  const family = {
    1: { cpu: 1, elapsed: 10, commits: 1, pageLocks: 1 },
    2: { parentToken: 1, cpu: 2, elapsed: 10, commits: 1, pageLocks: 2, getpagesByPool: { 1: 4 } },
    3: { parentToken: 2, cpu: 4, getpagesByPool: { 1: 4 } },
    4: { parentToken: 5 },
    5: { parentToken: 4 },
  };
  const run = timeline('LIMIT PID(P) MAX_CPU(1)');
  t.strictSame(run.wake(0, family), warned(1));
  t.match(run.step.decisions[0].thread, { cpu: 7, elapsed: 10, commits: 1, pageLocks: 3, getpagesByPool: { 1: 8 } });
  t.strictSame(timeline('MONITOR SUM_PARALLEL_ELAPSED(YES) LIMIT PID(P) MAX_ELAPSED(19)').wake(0, family), warned(1));
  t.strictSame(timeline('LIMIT PID(P) MAX_CPU(1)').wake(0, { ...family, 3: { parentToken: 1, protected: true } }), []);
});

t.test('waiters are counted once each, through diamonds, cycles and parallel tasks', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_WAITERS(0)');
  run.wake(0, {
    ...{ 1: {}, 2: { blockedBy: [1] }, 3: { blockedBy: [1] }, 4: { blockedBy: [2, 3] }, 5: { blockedBy: [4] } },
    ...{ 10: { blockedBy: [11] }, 11: { blockedBy: [10] }, 12: { blockedBy: [12] } },
    ...{ 20: {}, 21: { parentToken: 20 }, 22: {}, 23: { parentToken: 22, blockedBy: [21] } },
  });
  const counts = Object.fromEntries(run.step.decisions.map(({ thread, cause }) => [thread.token, cause.observed]));
  t.strictSame(counts, { 1: 4, 20: 1 }, 'only the head of a chain violates, and nobody in a cycle');
  const { waiters } = run.engine.context();
  t.strictSame(
    [2, 3, 4, 10, 11, 12].map((token) => waiters.on(token)),
    [2, 2, 1, 1, 1, 0],
  );
});

t.test('a chain of 50,000 waiters is counted', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_WAITERS(49998)');
  const threads = Array.from({ length: 50_000 }, (_, i) => ({ token: i + 1, blockedBy: i ? [i] : [] }));
  t.strictSame(run.wake(0, {}, { threads }), warned(1));
});

t.test('a gap in a name keeps the last known value, and the same thread', async (t) => {
  const run = timeline('EXCLUDE PID(X) AUTHID(DBA) LIMIT PID(P) MAX_CPU(1) ACTION(CANCEL)');
  run.wake(0, { 1: { uniqueness: undefined, authid: 'DBA', cpu: 9 }, 2: { authid: 'DBA', cpu: 9 } });
  t.strictSame(run.wake(60, { 1: { authid: undefined }, 2: { authid: undefined, uniqueness: undefined } }), []);
  t.strictSame(run.wake(120, { 1: { authid: 'USER2' } }), ['1 P Cancel Pending']);
});

t.test('a new thread on an old token inherits nothing', async (t) => {
  const run = timeline('MONITOR NOTIFY_MAXIMUM(1) LIMIT PID(P) MAX_CPU(1) ACTION(WARN,CANCEL)');
  const bare = { uniqueness: undefined, cpu: 9 };
  run.wake(0, { 1: { cpu: 9 }, 2: { ...bare, started: '2026-03-02T08:00:00.000Z' }, 3: bare });
  const reused = { 1: { uniqueness: 'NEW' }, 2: { started: '2026-03-02T09:00:30.000Z' }, 3: { plan: 'OTHER' } };
  t.strictSame(run.wake(60, reused), warned(1, 2, 3));
});

t.test("explain gives each policy's verdict and why", async (t) => {
  const run = timeline(
    `MONITOR TIMEZONE(UTC) NOTIFY_FREQUENCY(2) NOTIFY_MAXIMUM(2)
     NO_ACTION JOBNAME(BACKUP) ACTION_SUPPRESSED(CANCEL)
     EXCLUDE PID(X) AUTHID(DBA)
     LIMIT PID(HR) PLAN(HR%) MAX_CPU(1)
     LIMIT PID(NIGHT) START(22:00) END(23:00) MAX_CPU(1)
     LIMIT PID(B) SSID(DB2B) MAX_CPU(1)
     LIMIT PID(BLIND) MAX_GETPAGES(1) MAX_SRB(1) IMIN_CPU(1)
     LIMIT PID(CPU) MAX_CPU(10) ACTION(WARN,CANCEL)`,
    { capabilities: { fields: new Set(['cpu', 'srb', 'plan', 'authid', 'jobname']), actions: new Set(['CANCEL']) } },
  );
  run.wake(0, { 1: { cpu: 12.5 }, 2: { cpu: 99, authid: 'DBA' }, 3: { cpu: 99, jobname: 'BACKUP' } });
  const verdicts = (token) =>
    explain(run.engine.tracked(token), run.engine.context(), run.engine.subsystemState).policies;
  t.match(verdicts(1), [
    { verdict: 'missed', why: 'PLAN(HR%) does not match plan "PLAN1"' },
    { verdict: 'closed' },
    { verdict: 'missed', why: /SSID/ },
    { verdict: 'within', why: /source does not supply getpages.*thread has no srb.*no interval has closed/ },
    { verdict: 'violated', why: 'MAX_CPU: 12.5 s is over 10 s', warnings: { given: 1, of: 2 } },
  ]);
  t.match(verdicts(2).at(-1), { verdict: 'spared', why: 'EXCLUDE X (line 3) spares it' });
  t.match(verdicts(3).at(-1).next, { action: 'CANCEL', held: 'NO_ACTION (line 2) suppresses CANCEL' });

  const { at } = verdicts(1).at(-1).next;
  t.strictSame(
    [60, 120].flatMap((when) => run.wake(when, { 1: { cpu: when } })),
    ['1 CPU Warn Successful'],
  );
  t.strictSame(run.wake(at, { 1: {} }), ['1 CPU Cancel Pending'], 'the forecast comes true');
  t.equal(at, '2026-03-02T09:03:00.000Z');
});
