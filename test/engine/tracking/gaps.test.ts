import t from 'tap';
import { EVERY_CAPABILITY } from '../../../src/engine/rules/subsystem-rules.js';
import { SELECTORS } from '../../../src/policy/link/selectors.js';
import { timeline } from '../../support/timeline.js';

const CANCEL = 'MONITOR PENDING_INTERVAL(6000)\nLIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)';
const HOT = { cpu: 99 };
const cancelled = (...tokens) => tokens.map((token) => `${token} P Cancel Pending`);
const TRANSIENT = ['PROGRAM', 'COLLECTION', 'STORED_PROCEDURE', 'STATUS'];
const NAMED = Object.entries(SELECTORS).filter(([name]) => !['CONNECTION_TYPE', 'TRANSACTION'].includes(name));

t.test('no gap in a lasting name ends an EXCLUDE, with or without a restart', async (t) => {
  for (const [name, { field }] of NAMED.filter(([name]) => !TRANSIENT.includes(name))) {
    const run = timeline(`${CANCEL}\nEXCLUDE PID(X) ${name}(VITAL)`);
    const rows = run.wake(0, { 1: { ...HOT, [field]: 'VITAL' } });
    [undefined, '', '    ', ' VITAL', 'VI\uFFFDAL', 'VI\u0001AL', '\0\0', undefined].forEach((value, i) => {
      if (i % 2) run.restart();
      rows.push(...run.wake(60 * (i + 1), { 1: { [field]: value } }));
    });
    t.strictSame([rows, run.wake(600, { 1: { [field]: 'OTHER' } })], [[], cancelled(1)], name);
  }
});

t.test('a transient field protects for three wakeups after it goes missing, restarts included', async (t) => {
  const cases = [
    ...TRANSIENT.map((name) => [`EXCLUDE PID(X) ${name}(GLPOST)`, SELECTORS[name].field, 'GLPOST']),
    ['EXCLUDE PID(X) WHERE(COM)', 'where', 'COM'],
    ['EXCLUDE PID(X) LOCKED(ORDERS)', 'locks', [{ table: 'ORDERS' }]],
    ['EXCLUDE PID(X) LOCKED(\\ORDERS)', 'locks', []],
    ['', 'protected', true],
    ['', 'status', 'D'],
    ['', 'where', 'IDLE'],
  ];
  for (const [exclude, field, value] of cases) {
    for (const restarts of [false, true]) {
      const run = timeline(`${CANCEL}\n${exclude}`);
      const rows = [value, undefined, undefined, undefined, undefined].map((it, i) => {
        if (restarts) run.restart();
        return run.wake(60 * i, { 1: { ...HOT, [field]: it } });
      });
      t.strictSame(rows, [[], [], [], [], cancelled(1)], field);
    }
  }
});

t.test('an empty program is none at once, and a missing or blank one selects for no LIMIT', async (t) => {
  const run = timeline(`${CANCEL}\nEXCLUDE PID(X) PROGRAM(GLPOST)`);
  run.wake(0, { 1: { ...HOT, program: 'GLPOST' }, 2: { ...HOT, program: 'GLPOST' } });
  t.strictSame(run.wake(60, { 1: { program: '' }, 2: { program: '   ' } }), cancelled(1));

  const limit = timeline('LIMIT PID(P) PROGRAM(\\SAFE) MAX_CPU(10) ACTION(CANCEL)');
  limit.wake(0, { 1: { program: 'BAD' }, 2: { program: 'SAFE' } });
  const rows = { 1: { ...HOT, program: undefined }, 2: { ...HOT, program: '  ' }, 3: { ...HOT, program: 'BAD' } };
  t.strictSame(limit.wake(60, rows), cancelled(3));
});

t.test('a name that is padded at first sight is still that name', async (t) => {
  const protections = `GROUP NAME(G) AUTHID(BOSS)
EXCLUDE PID(A) GROUPID(G)
EXCLUDE PID(B) PLAN(VITAL)
EXCLUDE PID(C) TRANSACTION(PAY1)
EXCLUDE PID(D) ACCOUNT_SUBSTRING1(DEPT) ACCOUNT_START1(2)`;
  const threads = {
    1: { ...HOT, authid: ' BOSS' },
    2: { ...HOT, plan: '\tVITAL\0' },
    3: { ...HOT, connectionType: 'CICS', correlation: ' ENTRPAY1' },
    4: { ...HOT, accounting: '  XDEPT' },
    5: { ...HOT, plan: ' OTHER' },
  };
  t.strictSame(timeline(`${CANCEL}\n${protections}`).wake(0, threads), cancelled(5));
});

t.test('a lone % matches a missing field in a protection, but not in a LIMIT', async (t) => {
  const run = timeline(`${CANCEL}\nEXCLUDE PID(X) JOBNAME(PAY) PROGRAM(%)\nLIMIT PID(Q) PROGRAM(%) MAX_CPU(1)`);
  t.strictSame(run.wake(0, { 1: { ...HOT, jobname: 'PAY' }, 2: HOT }), cancelled(2));
  const cics = timeline(`${CANCEL}\nEXCLUDE PID(X) TRANSACTION(%)`);
  t.strictSame(cics.wake(0, { 1: { ...HOT, connectionType: 'CICS' }, 2: HOT }), cancelled(2));
});

t.test('a field that the source cannot tell holds the steps that a protection may forbid', async (t) => {
  const run = timeline(`MONITOR NOTIFY_MAXIMUM(1)
LIMIT PID(P) MAX_CPU(10) ACTION(WARN,CANCEL)
EXCLUDE PID(IMS) CONNECTION_TYPE(IMSBMP)
NO_ACTION PLAN(PAY) AUTHID(BOSS) ACTION_SUPPRESSED(CANCEL,FORCE)`);
  const untyped = { ...HOT, connectionType: undefined, unknown: ['connectionType'] };
  const threads = {
    1: { ...untyped, possibleTypes: ['IMSBMP', 'IMSMPP'] },
    2: { ...untyped, possibleTypes: ['RRSAF', 'DB2CALL'] },
    3: { ...HOT, plan: 'PAY', authid: undefined, unknown: ['authid'] },
    4: { ...HOT, plan: 'GL', authid: undefined, unknown: ['authid'] },
    5: { ...HOT, plan: 'PAY', authid: 'B\uFFFDSS' },
    6: { ...HOT, status: undefined, unknown: ['status'] },
  };
  t.equal(run.wake(0, threads).filter((row) => row.endsWith('Warn Successful')).length, 6);
  const held = [1, 3, 5, 6].map((token) => `${token} P Cancel Suppressed`);
  t.strictSame(run.wake(60, threads), [...held, ...cancelled(2, 4)]);
  t.equal(
    run.step.decisions[0].method,
    'Held: the source cannot tell its connectionType, so EXCLUDE IMS (line 3) may spare it',
  );

  const byOperator = (token) => ({ token, key: run.engine.tracked(token).key, action: 'CANCEL', operator: 'dba' });
  t.strictSame(run.take(run.engine.intervene(byOperator(3), run.step.decisions[0].at)), ['3 MANUAL Cancel Suppressed']);
  t.strictSame(run.take(run.engine.intervene(byOperator(1), run.step.decisions[0].at)), ['1 MANUAL Cancel Pending']);
  t.strictSame(run.wake(120, { 5: { authid: 'BASS' } }, { complete: false }), cancelled(5));
});

t.test('a name that the source can no longer tell is kept, and may also have changed', async (t) => {
  const run = timeline(`${CANCEL}\nEXCLUDE PID(X) AUTHID(BOSS)`);
  run.wake(0, { 1: { authid: 'BOSS' }, 2: { authid: 'TEMP' } });
  const untold = { ...HOT, authid: undefined, unknown: ['authid'] };
  t.strictSame(run.wake(60, { 1: untold, 2: untold }), ['2 P Cancel Suppressed']);
  t.strictSame(run.wake(120, { 1: { unknown: undefined }, 2: { unknown: undefined } }), cancelled(2));
});

t.test('a state that remembers no names makes missing ones doubtful for three wakeups', async (t) => {
  const run = timeline(`${CANCEL}\nEXCLUDE PID(X) LOCATION(HQ)`);
  run.wake(0, { 1: { ...HOT, location: 'HQ' } });
  delete run.engine.subsystemState.remembered;
  run.restart();
  const gap = { 1: { location: undefined }, 2: { ...HOT, location: 'SHOP' } };
  t.strictSame(run.wake(60, gap), ['1 P Cancel Suppressed', ...cancelled(2)]);
  t.strictSame(
    [120, 180, 240].map((at) => run.wake(at, gap)),
    [[], [], cancelled(1)],
  );
});

t.test('a gap in the uniqueness value is no new thread, unless another name differs', async (t) => {
  const run = timeline(CANCEL);
  run.wake(0, { 1: { ...HOT, jobname: 'A' }, 2: { ...HOT, jobname: 'A' } });
  const gap = { 1: { uniqueness: undefined }, 2: { uniqueness: undefined, jobname: 'B', cpu: 0 } };
  t.strictSame(run.wake(60, gap), ['2 P Cancel Successful']);
  t.strictSame(run.wake(120, { 1: { uniqueness: 'U1' } }), []);
});

t.test('a successor with the same names inherits no ladder, key or snooze', async (t) => {
  for (const restarts of [false, true]) {
    const run = timeline('LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL,FORCE)');
    run.wake(0, { 7: { ...HOT, uniqueness: undefined, elapsed: 3600 } });
    const { key } = run.engine.tracked(7);
    if (restarts) run.restart();
    t.strictSame(run.wake(60, { 7: { elapsed: 2, cpu: 1 } }), ['7 P Cancel Successful']);
    t.strictSame(run.take(run.engine.intervene({ token: 7, key, action: 'CANCEL', operator: 'dba' }, 0)), []);
    run.holds = { snoozedThreads: new Set([key]) };
    t.strictSame(run.wake(120, { 7: { ...HOT, elapsed: 62 } }), cancelled(7));
  }
});

t.test('an age that the source counts starts again at a restart, and the ladder goes on', async (t) => {
  const capabilities = { ...EVERY_CAPABILITY, countsElapsed: true };
  const run = timeline('LIMIT PID(P) MAX_ELAPSED(10) ACTION(CANCEL,FORCE)', { capabilities });
  run.wake(0, { 7: { uniqueness: undefined, elapsed: 3600 } });
  run.restart();
  t.strictSame(run.wake(60, { 7: { elapsed: 0 } }), ['7 P Force Pending']);
});

t.test('a snooze outlasts a restart during a gap in the identity', async (t) => {
  const run = timeline(CANCEL);
  run.wake(0, { 1: {}, 2: {} });
  run.holds = { snoozedThreads: new Set([1, 2].map((token) => run.engine.tracked(token).key)) };
  run.restart();
  t.strictSame(run.wake(60, { 1: { ...HOT, uniqueness: undefined }, 2: { ...HOT, uniqueness: 'NEW' } }), cancelled(2));
});

t.test('a parallel task with a gap in its parentToken or status stays a task', async (t) => {
  const run = timeline(`${CANCEL}\nEXCLUDE PID(X) PROGRAM(REPORT)`);
  run.wake(0, { 1: { program: 'REPORT' }, 2: { ...HOT, parentToken: 1 }, 3: { ...HOT, status: 'PT' } });
  const gaps = { 1: {}, 2: { parentToken: undefined }, 3: { status: undefined } };
  t.strictSame(run.wake(60, gaps), []);
  run.restart();
  t.strictSame(run.wake(120, gaps), []);
  t.strictSame(run.wake(180, { ...gaps, 2: { uniqueness: 'NEW' } }), cancelled(2));
});

t.test('threads that are never selected', async (t) => {
  const run = timeline(`MONITOR MONITOR_PLAN(WATCH)\n${CANCEL}`);
  const spared = [
    ...['DA', 'R2', 'IN-ABORT', 'IN-TERM-THRD', 'INDOUBT', 'P-ABORT'].map((status) => ({ status })),
    ...['DB2AMSTR', ' db2adbm1'].map((jobname) => ({ jobname })),
    { plan: 'WATCH' },
  ];
  const threads = Object.fromEntries(spared.map((fields, i) => [i + 10, { ...HOT, ...fields }]));
  const others = { 1: { ...HOT, plan: '' }, 2: { ...HOT, plan: '  ' }, 3: { ...HOT, jobname: 'DB2ADIST' } };
  t.strictSame(run.wake(0, { ...threads, ...others }), [
    '1 P Cancel Suppressed',
    '2 P Cancel Suppressed',
    ...cancelled(3),
  ]);
});

t.test('a gap in the status is no sign that a thread has lost its plan', async (t) => {
  const run = timeline('MONITOR PENDING_INTERVAL(6000)\nLIMIT PID(P) MAX_CPU(10) ACTION(FORCE)');
  run.wake(0, { 1: { ...HOT, status: 'N' } });
  t.strictSame([run.wake(60, { 1: { status: undefined } }), run.wake(120, { 1: { status: 'N' } })], [[], []]);
});

t.test('ROLLBACK_LIMIT holds while a count is missing, and after one falls until the next commit', async (t) => {
  const policy = 'LIMIT PID(P) MAX_CPU(10) ROLLBACK_LIMIT(1000) ACTION(CANCEL)';
  for (const rowsUpdated of [undefined, 3]) {
    for (const restarts of [false, true]) {
      const run = timeline(policy);
      run.wake(0, { 1: { ...HOT, commits: 0, rowsInserted: 0, rowsUpdated: 5e6 } });
      t.strictSame(run.wake(60, { 1: { rowsUpdated } }), []);
      if (restarts) run.restart();
      t.strictSame(run.wake(120, { 1: {} }), []);
      t.strictSame(run.wake(180, { 1: { commits: 1 } }), rowsUpdated ? cancelled(1) : []);
    }
  }
});

t.test('a change of parallel tasks counts only certain growth, and never breaks a minimum', async (t) => {
  const run = timeline('LIMIT PID(P) MINMAX_INTERVAL(600) IMAX_GETPAGES(10000) ACTION(CANCEL)');
  run.wake(0, { 1: { getpages: 0 }, 2: { parentToken: 1, getpages: 0 }, 5: { getpages: 0 } });
  const later = {
    1: { getpages: 6000 },
    3: { parentToken: 1, getpages: 9e5 },
    5: {},
    6: { parentToken: 5, getpages: 9e5 },
  };
  t.strictSame(run.wake(60, later), []);
  t.strictSame(run.wake(120, { ...later, 3: { getpages: 905_000 } }), cancelled(1));
  t.equal(run.step.decisions[0].cause.observed, 11_000);

  const minimum = timeline('LIMIT PID(P) MINMAX_INTERVAL(60) IMIN_GETPAGES(100) ACTION(CANCEL)');
  minimum.wake(0, { 1: { getpages: 0 } });
  const family = { 1: {}, 2: { parentToken: 1, getpages: 9e5 } };
  t.strictSame([minimum.wake(60, family), minimum.wake(120, family)], [[], cancelled(1)]);
});

t.test('a forward step of the clock counts as no time', async (t) => {
  const run = timeline(`LIMIT PID(P) PLAN(HOT) MAX_CPU(10) ACTION(CANCEL,FORCE) ESCALATE_AFTER(600)
LIMIT PID(SLOW) PLAN(PLAN1) MINMAX_INTERVAL(600) IMIN_COMMIT(5) ACTION(CANCEL)
LIMIT PID(IDLE) UOW_IDLE(600) ACTION(CANCEL)`);
  const threads = { 1: { ...HOT, plan: 'HOT' }, 2: { commits: 0, where: 'COM', sql: 1, pageLocks: 1 } };
  run.wake(0, threads);
  run.engine.noteClockStep(3_600_000);
  t.strictSame(run.wake(3610, threads), []);
});

t.test('ROLLBACK_LIMIT holds after a count fell during a restart', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_CPU(10) ROLLBACK_LIMIT(1000) ACTION(CANCEL)');
  run.wake(0, { 1: { ...HOT, commits: 0, rowsUpdated: 5e6 } });
  run.restart();
  t.strictSame([run.wake(60, { 1: { rowsUpdated: 3 } }), run.wake(120, { 1: { commits: 1 } })], [[], cancelled(1)]);
});

t.test('a thread that lost its plan while far from any limit is still held after a restart in a gap', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)');
  run.wake(0, { 1: { cpu: 1 } });
  run.wake(60, { 1: { status: 'N' } });
  run.restart();
  t.strictSame(run.wake(120, { 1: { cpu: 99, status: undefined } }), ['1 P Cancel Suppressed']);
});

t.test('a list of locks that may be incomplete can select a thread, and never clears it', async (t) => {
  const threads = {
    1: { ...HOT, locks: [{ table: 'GL' }] },
    2: { ...HOT, locks: [{ table: 'GL' }], unknown: ['locks'] },
    3: { ...HOT, locks: [{ table: 'GL' }, { mode: 'X' }] },
    4: { ...HOT, locks: [{ table: 'GL' }, { table: 'ORD\uFFFDRS' }] },
    5: HOT,
    6: { parentToken: 5, locks: [{ table: 'GL' }] },
  };
  const ended = (more) =>
    timeline(`${CANCEL} ${more}`)
      .wake(0, threads)
      .filter((row) => row.endsWith('Pending'));
  t.strictSame(ended('LOCKED(GL)'), cancelled(1, 2, 3, 4, 5));
  t.strictSame(ended('LOCKED(\\ORDERS)'), cancelled(1));
  t.strictSame(ended('EXCLUDE PID(X) LOCKED(ORDERS)'), cancelled(1));
  t.strictSame(ended('NO_ACTION LOCKED(ORDERS) ACTION_SUPPRESSED(ANY)'), cancelled(1));
});

t.test(
  'an empty list of locks ends a protection at once, and a lock taken at the last moment begins one',
  async (t) => {
    const run = timeline(`${CANCEL} EXCLUDE PID(X) LOCKED(ORDERS)`, { dryRun: false });
    const locks = [{ table: 'orders' }];
    t.strictSame([run.wake(0, { 1: { ...HOT, locks } }), run.wake(60, { 1: { locks: [] } })], [[], cancelled(1)]);
    const [{ id, thread }] = run.step.orders;
    const objection = (more) => run.engine.recheck({ id, token: 1, fresh: { ...thread, ...more } });
    t.equal(objection({}), undefined);
    t.match(objection({ locks }), /EXCLUDE X/);
    t.match(objection({ unknown: ['locks'] }), /cannot tell its locks/);
  },
);
