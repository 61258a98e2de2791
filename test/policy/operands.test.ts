import t from 'tap';
import { compilePolicy } from '../../src/policy/compile.js';
import { OPERANDS, THRESHOLDS } from '../../src/policy/operands.js';
import { CONNECTION_TYPES } from '../../src/thread/connection-types.js';
import { rulesetOf, timeline } from '../support/timeline.js';

/** Every operand that some row below has shown to make a difference. */
const shown = new Set();

/** The decisions over a list of wakeups, each `[when, threads, envelope]`. */
function decisions(policy, wakeups, options) {
  const run = timeline(policy, options);
  return wakeups.flatMap(([when, threads, envelope]) => run.wake(when, threads, envelope));
}

const text = (field, mask, hit, miss) => [mask, { [field]: hit }, { [field]: miss }];
const cics = (correlation) => ({ connectionType: 'CICS', correlation });

/** The value, a thread that it selects, a thread that it does not, and the operands that go with it. */
const SELECTIONS = {
  PLAN: text('plan', 'GL%', 'glpost', 'XGL'),
  PROGRAM: text('program', 'INV_01', 'INVA01', 'INVAB01'),
  COLLECTION: text('collection', 'NULLID', 'NULLID  ', 'NULLID2'),
  STORED_PROCEDURE: text('storedProcedure', 'sp%x', 'SP12X', 'SP12XY'),
  STATUS: text('status', 's%', 'SP', 'T'),
  WHERE: text('where', 'pgm,COM', 'COM', 'DB2'),
  LOCKED: text('locks', 'PAY%.T_1,orders', [{ table: 'GL' }, { database: 'paydb', space: 'TS1 ' }], [{ table: 'GL' }]),
  AUTHID: text('authid', 'ANN,BO%', 'BOB', 'ANNE'),
  JOBNAME: text('jobname', '%NIGHT', 'GLNIGHT', 'NIGHTLY'),
  CORRELATION: text('correlation', 'db2jcc%', 'db2jcc_appl', 'DB2JCC_APPL'),
  TRANSACTION: ['ORD_', cics('POOLORD10001'), cics('ORD1PAY10001')],
  CONNECTION: text('connection', 'CICS%', 'CICSA', 'IMSA'),
  CONNECTION_TYPE: text('connectionType', 'QWHCRUW', 'DRDA', 'PRIVATE'),
  LOCATION: text('location', '::ffff:192.0.2.%', '::FFFF:192.0.2.7', '::FFFF:192.0.3.7'),
  WORKSTATION: text('workstation', 'lab-%', 'lab-7', 'LAB-7'),
  PRODUCT_NAME: text('productName', 'sql', 'SQL', 'DSN'),
  PRODUCT_VERSION: text('productVersion', '09', '09', '10'),
  PRODUCT_RELEASE: text('productRelease', '05', '05', '01'),
  PRODUCT_MOD: text('productMod', '5', '5', '0'),
  QMDA_LOCATION: text('qmdaLocation', 'west%', 'WEST2', 'EAST2'),
  QMDA_NETID: text('qmdaNetid', 'net_', 'NETA', 'NET'),
  QMDA_LUNAME: text('qmdaLuname', 'lu1', 'LU1', 'LU2'),
  QMDA_CONNECTION: text('qmdaConnection', 'tso', 'TSO', 'BATCH'),
  QMDA_CONNECTION_TYPE: text('qmdaConnectionType', 'sass', 'SASS', 'MASS'),
  QMDA_CORRELATION: text('qmdaCorrelation', 'Job%', 'Job1', 'JOB1'),
  QMDA_AUTHID: text('qmdaAuthid', 'eve', 'EVE', 'EVA'),
  QMDA_PLAN: text('qmdaPlan', 'rp%', 'RP1', 'QP1'),
  CLIENT_PLATFORM: text('clientPlatform', 'OS/2', 'OS/2', 'os/2'),
  CLIENT_APPLICATION: text('clientApplication', "'Report (new), v2'", 'Report (new), v2', 'Report (new)'),
  CLIENT_AUTHID: text('clientAuthid', "o'neil", "o'neil", "O'NEIL"),
  GROUPID: text('authid', 'team_', 'ben7', 'CY'),
};
for (const n of [1, 2, 3]) {
  const substring = `ACCOUNT_SUBSTRING${n}(Dept 7)`;
  SELECTIONS[`ACCOUNT_SUBSTRING${n}`] = text('accounting', 'a,b c', 'a,b c and more', 'a');
  SELECTIONS[`ACCOUNT_START${n}`] = [...text('accounting', '3', '..Dept 7..', 'Dept 7'), substring];
  SELECTIONS[`ACCOUNT_LENGTH${n}`] = [...text('accounting', '7', 'Dept 7 x', 'Dept 77'), substring];
}

const GROUPS = 'GROUP NAME(TEAMA) AUTHID(AL) GROUP NAME(TEAMB) AUTHID(BEN%) GROUP NAME(OTHERS) AUTHID(CY)';

for (const [name, [value, hit, miss, beside = '']] of Object.entries(SELECTIONS)) {
  shown.add(name);
  t.test(`${name} selects one thread and not another`, async (t) => {
    const lacking = Object.fromEntries(Object.keys(hit).map((field) => [field, undefined]));
    const wakeups = [[0, { 1: { cpu: 2, ...hit }, 2: { cpu: 2, ...miss }, 3: { cpu: 2, ...lacking } }]];
    const cancelled = (policy) =>
      decisions(`${GROUPS} LIMIT PID(P) MAX_CPU(1) ACTION(CANCEL) ${policy}`, wakeups)
        .filter((row) => row.includes('Pending'))
        .map((row) => parseInt(row))
        .sort();
    const operand = `${name}(${value}) ${beside}`;
    t.same(cancelled(operand), [1], 'on a LIMIT');
    t.same(cancelled(`EXCLUDE PID(X) ${operand}`), [2, 3], 'on an EXCLUDE');
    t.same(cancelled(`NO_ACTION ACTION_SUPPRESSED(ANY) ${operand}`), [2, 3], 'on a NO_ACTION');
    if (!beside) t.same(cancelled(`${name}(\\${value})`), [2], 'negated, and never a thread that lacks the field');
  });
}

t.test('each connection type selects its own threads, under either name', async (t) => {
  const types = Object.keys(CONNECTION_TYPES);
  const threads = Object.fromEntries(types.map((connectionType, i) => [i + 1, { connectionType, cpu: 2 }]));
  const warned = (value, among) =>
    decisions(`LIMIT PID(P) MAX_CPU(1) CONNECTION_TYPE(${value})`, [[0, among]]).map((row) => parseInt(row));
  for (const [type, { ifi, code }] of Object.entries(CONNECTION_TYPES)) {
    t.same([warned(type, threads), warned(ifi, threads)], [[code], [code]], type);
  }
  const tso = {
    1: { cpu: 2, connection: 'TSO' },
    2: { cpu: 2, connection: 'BATCH' },
    3: { cpu: 2, connection: undefined },
    4: { cpu: 2, connection: 'TSO', connectionType: 'CICS' },
  };
  t.same(warned('TSOFORE', tso), [1]);
  t.same(warned('TSOBATCH', tso), [2]);
  t.same(warned('\\TSOFORE', tso), [2, 4], 'a TSO thread of unknown kind matches neither way');
});

/** What each measure adds up, written out again so that a slip in the product's table shows. */
const PARTS = {
  ELAPSED: 'elapsed',
  CPU: 'cpu',
  SRB: 'srb',
  DB2_ELAPSED: 'db2Elapsed',
  DB2_CPU: 'db2Cpu',
  IO_WAIT: 'ioWait',
  LOCK_WAIT: 'lockWait',
  GETPAGES: 'getpages',
  SQL: 'selects opens fetches closes inserts updates deletes prepares describes',
  QUERY: 'selects opens fetches closes',
  FETCH: 'fetches',
  CHANGES: 'inserts updates deletes',
  QUERIED: 'selects opens rowsFetched closes',
  FETCHED: 'rowsFetched',
  CHANGED: 'rowsInserted rowsUpdated rowsDeleted',
  ROWS_READ: 'rowsRead',
  LOG_RECORDS: 'logRecords',
  LOG_BYTES: 'logBytes',
  COMMIT: 'commits',
  DEADLOCKS: 'deadlocks',
  SUSPENDS: 'suspends',
  TIMEOUTS: 'timeouts',
  ESCALATIONS_SHARED: 'escalationsShared',
  ESCALATIONS_EXCLUSIVE: 'escalationsExclusive',
  PAGE_LOCKS: 'pageLocks',
};
const MAXIMA = Object.keys(PARTS).filter((measure) => measure !== 'COMMIT');
const MINIMA =
  'CPU SRB DB2_ELAPSED DB2_CPU GETPAGES COMMIT SQL QUERY FETCH CHANGES QUERIED FETCHED CHANGED ROWS_READ'.split(' ');

for (const [scope, measures] of Object.entries({ MAX: MAXIMA, UOW: MAXIMA, IMAX: MAXIMA, IMIN: MINIMA })) {
  for (const measure of measures) {
    const name = `${scope}_${measure}`;
    shown.add(name);
    t.test(`${name} fires past its limit, and spares a thread that is at it`, async (t) => {
      const fields = PARTS[measure].split(' ');
      // Earlier work counts only over the thread's life, and a level has no earlier work.
      const before = scope === 'MAX' || measure === 'PAGE_LOCKS' ? 0 : 1000;
      const grown = (each, extra = 0) => ({
        commits: 5,
        ...Object.fromEntries(fields.map((field, i) => [field, before + each + (i ? 0 : extra)])),
      });
      const run = timeline(`LIMIT PID(P) ${name}(${10 * fields.length})`);
      t.same(run.wake(0, { 1: grown(0), 2: grown(0), 3: {} }), []);
      const past = scope === 'IMIN' ? -1 : 1;
      t.same(run.wake(120, { 1: grown(10, past), 2: grown(10), 3: {} }), ['1 P Warn Successful']);
      t.match(run.step.decisions[0].cause, { reason: `${scope === 'MAX' ? 'LOT' : scope} ${measure}` });
    });
  }
}

const HOT = [0, { 1: { cpu: 20 } }];
const hot = (...times) => times.map((when) => [when, HOT[1]]);
const P = 'LIMIT PID(P) MAX_CPU(10)';
const WARNED = '1 P Warn Successful';
const CANCELLED = '1 P Cancel Pending';
const FORCED = '1 P Force Pending';
const idle = (seconds) => ({ where: 'IDLE', connectionType: 'DRDA', idle: seconds });

/** A policy with `?` for the value, the wakeups, and for each value the decisions that follow. */
const SETTINGS = {
  POLICY_ID: ['LIMIT POLICY_ID(?) MAX_CPU(10)', [HOT], { P: [WARNED], q: ['1 Q Warn Successful'] }],
  SSID: [`${P} SSID(?)`, [HOT], { 'DB2B,db2a': [WARNED], DB2B: [], '\\DB2A': [], 'DB2%': [WARNED] }],
  DAYS: [`${P} DAYS(?)`, [HOT], { 1: [WARNED], '2,3,4,5,6,7': [], WEEKDAYS: [WARNED], WEEKENDS: [], ALL: [WARNED] }],
  START: [`${P} START(?)`, [HOT], { '09:00': [WARNED], '09:00:01': [] }],
  END: [`${P} END(?)`, [HOT], { '09:00:01': [WARNED], '09:00': [], '24:00': [WARNED] }],
  TIMEZONE: [`MONITOR TIMEZONE(?) ${P} START(18:00)`, [HOT], { 'Asia/Tokyo': [WARNED], UTC: [] }],
  MODE: [`MONITOR MODE(?) ${P} ACTION(CANCEL)`, [HOT], { CANCEL: [CANCELLED], WARN: [WARNED] }],
  UPPERCASE: [
    `MONITOR UPPERCASE(?) ${P} CORRELATION(java)`,
    [[0, { 1: { cpu: 20, correlation: 'Java' } }]],
    { YES: [WARNED], NO: [] },
  ],
  LOGIC: [`${P} MAX_SQL(5) LOGIC(?)`, [[0, { 1: { cpu: 20, sql: 5 } }]], { OR: [WARNED], AND: [] }],
  WAITING: [
    `${P} WAITING(?)`,
    [[0, { 1: { cpu: 20 }, 2: { cpu: 20, blockedBy: [1] }, 3: { cpu: 20, unknown: ['blockedBy'] } }]],
    { NO: [WARNED], YES: ['2 P Warn Successful'] },
  ],
  UOW_IDLE: [
    'LIMIT PID(P) UOW_IDLE(?)',
    [[0, { 1: { where: 'PGM', pageLocks: 1, idle: 61 }, 2: { where: 'PGM', pageLocks: 0, idle: 61 } }]],
    { '1m': [WARNED], 61: [] },
  ],
  MONITOR_PLAN: [`MONITOR MONITOR_PLAN(?) ${P}`, [[0, { 1: { cpu: 20, plan: 'MON' } }]], { mon: [], OTHER: [WARNED] }],
  ADD_ZIIP_DATA: [`${P} ADD_ZIIP_DATA(?)`, [[0, { 1: { cpu: 6, ziipCpu: 6 } }]], { YES: [WARNED], NO: [] }],
  MAX_BUFFER_POOL_ID: [
    'LIMIT PID(P) MAX_GETPAGES(100) MAX_BUFFER_POOL_ID(?)',
    [[0, { 1: { getpages: 201, getpagesByPool: { 0: 101, 7: 100 } } }]],
    { 0: [WARNED], 7: [] },
  ],
  MINMAX_INTERVAL: [
    'LIMIT PID(P) IMIN_COMMIT(1) MINMAX_INTERVAL(?)',
    [0, 180].map((when) => [when, { 1: { commits: 4 } }]),
    { '3m': [WARNED], 181: [] },
  ],
  IDLE_THREAD: [
    'MONITOR IDLE_THREAD(?) LIMIT PID(P) IDLE_LASTMSG(60)',
    [[0, { 1: idle(61) }]],
    { YES: [WARNED], NO: [] },
  ],
  IDLE_LASTMSG: [
    'MONITOR IDLE_THREAD(YES) LIMIT PID(P) IDLE_LASTMSG(?)',
    [[0, { 1: idle(61) }]],
    { 60: [WARNED], 61: [] },
  ],
  MAX_WAITERS: [
    'LIMIT PID(P) MAX_WAITERS(?)',
    [[0, { 1: {}, 2: { blockedBy: [1] }, 3: { blockedBy: [2] } }]],
    { 1: [WARNED], 2: [] },
  ],
  SUM_PARALLEL_ELAPSED: [
    'MONITOR SUM_PARALLEL_ELAPSED(?) LIMIT PID(P) MAX_ELAPSED(10)',
    [[0, { 1: { elapsed: 6 }, 2: { elapsed: 6, parentToken: 1 } }]],
    { YES: [WARNED], NO: [] },
  ],
  MCS_CONSOLE: [
    'MONITOR MCS_CONSOLE(?)',
    [
      [
        0,
        { 1: { jobname: 'JOB1' } },
        { messages: ['DSNJ110E -DB2A LAST COPY 1 ACTIVE LOG DATA SET IS 90 PERCENT FULL'] },
      ],
    ],
    { YES: ['1 LOGFULL Quiesce Successful'], NO: [] },
  ],
  AUTO_FORCE: [
    `MONITOR AUTO_FORCE(?) ${P} ACTION(CANCEL)`,
    [[0, { 1: { cpu: 20, where: 'PGM' } }]],
    { YES: [FORCED], NO: [CANCELLED] },
  ],
  CANCEL_LIMIT: [
    `MONITOR CANCEL_LIMIT(?) ${P} ACTION(CANCEL)`,
    [[0, { 1: { cpu: 30 }, 2: { cpu: 20 } }]],
    { '2,1m': [CANCELLED, '2 P Cancel Pending'], '1,1m': [CANCELLED, '2 P Cancel Suppressed'] },
  ],
  PENDING_INTERVAL: [
    `MONITOR PENDING_INTERVAL(?) ${P} ACTION(CANCEL)`,
    hot(0, 60),
    { 60: [CANCELLED, '1 P Cancel Overdue'], 61: [CANCELLED] },
  ],
  NOTIFY_ON_WARNING: [
    `MONITOR NOTIFY_FREQUENCY(1) NOTIFY_ON_WARNING(?) ${P}`,
    hot(0, 60),
    { YES: [WARNED, WARNED], NO: [WARNED] },
  ],
  NOTIFY_FREQUENCY: [
    `MONITOR NOTIFY_FREQUENCY(?) ${P} ACTION(WARN,CANCEL)`,
    hot(0, 60, 120),
    { 2: [WARNED, WARNED], 3: [WARNED] },
  ],
  NOTIFY_MAXIMUM: [
    `MONITOR NOTIFY_MAXIMUM(?) ${P} ACTION(WARN,CANCEL)`,
    hot(0, 60),
    { 1: [WARNED, CANCELLED], 2: [WARNED] },
  ],
  NOTIFY_LIST: [
    `NOTIFY_LIST NAME(FAST) NOTIFY_MAXIMUM(1) NOTIFY_LIST NAME(SLOW) ${P} ACTION(WARN,CANCEL) NOTIFY_LIST(?)`,
    hot(0, 60),
    { fast: [WARNED, CANCELLED], SLOW: [WARNED] },
  ],
  RESET_WARNING: [
    'MONITOR NOTIFY_ON_WARNING(YES) RESET_WARNING(?) LIMIT PID(P) UOW_PAGE_LOCKS(5)',
    [9, 1].map((pageLocks, i) => [60 * i, { 1: { pageLocks, commits: 0 } }]),
    { YES: [WARNED, '1 P Warn Reset'], NO: [WARNED] },
  ],
  SUSTAIN: [`${P} SUSTAIN(?)`, hot(0, 60), { 2: [WARNED], 3: [] }],
  ESCALATE_AFTER: [
    `MONITOR PENDING_INTERVAL(1h) ${P} ACTION(CANCEL,FORCE) ESCALATE_AFTER(?)`,
    hot(0, 60),
    { 60: [CANCELLED, FORCED], 61: [CANCELLED] },
  ],
  ROLLBACK_LIMIT: [
    `${P} ACTION(CANCEL) ROLLBACK_LIMIT(?)`,
    [[0, { 1: { cpu: 20, commits: 0, rowsUpdated: 50 } }]],
    { 50: [CANCELLED], 49: ['1 P Cancel Suppressed'] },
  ],
  ACTION_SUPPRESSED: [
    `NO_ACTION ACTION_SUPPRESSED(?) ${P} ACTION(DUMP)`,
    [HOT],
    { FORCE: ['1 P Dump Pending'], CANCEL: ['1 P Dump Suppressed'], ANY: ['1 P Dump Suppressed'] },
  ],
  NAME: [`GROUP NAME(?) AUTHID(USER1) GROUP NAME(G0) AUTHID(X) ${P} GROUPID(G%)`, [HOT], { G1: [WARNED], H1: [] }],
  ACTION: [
    `EXIT NAME(E) ${P} ACTION(?)`,
    [[0, { 1: { cpu: 20, jobname: 'JOB1', status: 'TR' }, 2: { cpu: 10 } }]],
    {
      WARNING: [WARNED],
      'PGM,E': ['1 P Program Successful'],
      'PGM(E)': ['1 P Program Successful'],
      QUIESCE: ['1 P Quiesce Successful'],
      RESUME: ['1 P Resume Successful'],
      CANCEL: [CANCELLED],
      DUMP: ['1 P Dump Pending'],
      TCPIP: ['1 P VTAM Pending'],
      FORCE: [FORCED],
      KILL: ['1 P Kill Suppressed'],
    },
  ],
};

for (const [name, [policy, wakeups, outcomes]] of Object.entries(SETTINGS)) {
  shown.add(name);
  t.test(`${name} changes what the engine decides`, async (t) => {
    for (const [value, expected] of Object.entries(outcomes)) {
      const zoned = name === 'TIMEZONE' ? policy : `MONITOR TIMEZONE(UTC) ${policy}`;
      t.same(decisions(zoned.replace('?', value), wakeups).sort(), expected.toSorted(), value);
    }
  });
}

t.test('KILL purges a CICS task, and MODE(WARN) or MONITOR SSID spares it', async (t) => {
  const wakeups = [[0, { 1: { cpu: 20, ...cics('POOLORD10001') } }]];
  t.same(decisions(`${P} ACTION(KILL)`, wakeups), ['1 P Kill Pending']);
  t.same(decisions(`${P} ACTION(KILL) MODE(WARN)`, wakeups), [WARNED]);
  t.same(decisions(`MONITOR SSID(DB2B) ${P} ACTION(KILL)`, wakeups), []);
});

const monitor = (key) => (rules) => rules.monitor[key];
const list = (key) => (rules) => rules.notifyLists.get('L')[key];
const L = 'NOTIFY_LIST NAME(L)';

/** Operands that decide nothing about a thread: a policy, where it lands, its value there, and the default. */
const CARRIED = {
  WAKEUP_INTERVAL: ['MONITOR INTERVAL(250ms)', monitor('wakeupInterval'), 0.25, 60],
  MSG_DISPLAY: ['MONITOR MSG_DISPLAY(debug)', monitor('msgDisplay'), 'DEBUG', undefined],
  NOTIFY_INACTIVE_USER: ['MONITOR NOTIFY_INACTIVE_USER(OFF)', monitor('notifyInactiveUser'), 'OFF', 'BOTH'],
  NOTIFY_INACTIVE_ADMIN: ['MONITOR NOTIFY_INACTIVE_ADMIN(WARNING)', monitor('notifyInactiveAdmin'), 'WARN', 'BOTH'],
  NOTIFY_ENABLED: [
    `MONITOR NOTIFY_ENABLED(EXCEPT,(WARNING_USER,CANCEL_USER,PENDING_USER,PENDING_ADMIN)) ${L}`,
    (rules) => [...list('enabled')(rules)].join(),
    'WARN_ADMIN,CANCEL_ADMIN',
    'WARN_USER,WARN_ADMIN,CANCEL_USER,CANCEL_ADMIN,PENDING_USER,PENDING_ADMIN',
  ],
  AUDIT: [`${P} AUDIT(NO)`, (rules) => rules.limits[0].audit, false, true],
  MSGID: [`${P} MSGID(m1) MESSAGE ID(M1) TEXT(x)`, (rules) => rules.limits[0].messageId, 'M1', undefined],
  ID: ['MESSAGE ID(m1) TEXT(x)', (rules) => [...rules.messages.keys()], ['M1'], []],
  TEXT: [
    "MESSAGE ID(M) TEXT('It''s &ZPLAN, (again)')",
    (rules) => rules.messages.get('M'),
    "It's &ZPLAN, (again)",
    undefined,
  ],
  EMAIL_IDS: [
    `${L} EMAIL_IDS(a@example.com;B@example.com c@example.com)`,
    list('emailIds'),
    ['a', 'B', 'c'].map((n) => `${n}@example.com`),
    [],
  ],
  WEBHOOKS: [`${L} WEBHOOKS(onCall)`, list('webhooks'), ['onCall'], []],
  TSO_IDS: [`${L} TSO_IDS(adm1 ADM2,ADM3)`, list('tsoIds'), ['ADM1', 'ADM2', 'ADM3'], []],
  CICS_IDS: [`${L} CICS_IDS((TERMINAL(T1),CICSJOB(J1)))`, list('cicsIds'), [{ terminal: 'T1', job: 'J1' }], []],
  IMS_IDS: [`${L} IMS_IDS((LTERM(L1) IMSID(I1)))`, list('imsIds'), [{ lterm: 'L1', imsid: 'I1' }], []],
};

for (const [name, [policy, read, given, absent]] of Object.entries(CARRIED)) {
  shown.add(name);
  t.test(`${name} reaches the rule set`, async (t) => {
    t.strictSame(read(rulesetOf(policy)), given);
    t.strictSame(read(rulesetOf(`${P} ${L}`)), absent);
  });
}

const waiting = (more) => ({ blockedBy: [1], ...more });
const ratio = [
  [0, { 1: { cpu: 0, commits: 0, getpages: 0 } }],
  [60, { 1: { cpu: 2, getpages: 21 } }],
];
const crowd = [[0, { 1: { elapsed: 1 }, 2: { elapsed: 2, plan: 'OTHER' } }]];

/** Operands under which thread 1 is warned, others under which it is not, and the wakeups. */
const CONTRASTS = {
  MAX_WORKFILE: ['MAX_WORKFILE(1.5KB)', 'MAX_WORKFILE(1537)', [[0, { 1: { workfileBytes: 1537 } }]]],
  MAX_THREADS: ['MAX_THREADS(1)', 'MAX_THREADS(2)', crowd],
  PER: ['MAX_THREADS(1) PER(AUTHID)', 'MAX_THREADS(1) PER(AUTHID,PLAN)', crowd],
  DATES: ['MAX_CPU(10) DATES(03-02)', 'MAX_CPU(10) DATES(\\03-02)', [HOT]],
  ...Object.fromEntries(
    ['MAX_RATIO', 'UOW_RATIO', 'IMAX_RATIO'].map((it) => [
      it,
      [`${it}(GETPAGES,CPU,10.4)`, `${it}(GETPAGES,CPU,10.5)`, ratio],
    ]),
  ),
  ...Object.fromEntries(
    Object.entries({ WAITER_PLAN: 'CI%', WAITER_AUTHID: 'CICS', WAITER_CONNECTION_TYPE: 'CICS' }).map(([it, value]) => {
      const threads = { 1: {}, 2: waiting(), 3: waiting({ plan: 'CICS', authid: 'CICS', connectionType: 'CICS' }) };
      return [it, [`MAX_WAITERS(0) ${it}(${value})`, `MAX_WAITERS(1) ${it}(${value})`, [[0, threads]]]];
    }),
  ),
};

for (const [name, [fires, spares, wakeups]] of Object.entries(CONTRASTS)) {
  shown.add(name);
  t.test(`${name} decides whether a thread is warned`, async (t) => {
    const under = (operands) => decisions(`MONITOR TIMEZONE(UTC) LIMIT PID(P) ${operands}`, wakeups);
    t.strictSame([under(fires), under(spares)], [[WARNED], []]);
  });
}

const ZOS_ONLY = `ESTAE ROUTECD ROUTECDE DESCRCDE OUTDD OUTPUT SNAPDD WTOR WTO_HRDCPY EXIT_MODULE
  MESSAGE_MODULE NONSTD_MODULE`.split(/\s+/);

for (const name of ZOS_ONLY) {
  shown.add(name);
  t.test(`${name} loads with a note and changes nothing`, async (t) => {
    const { ruleset, diagnostics } = compilePolicy(`MONITOR ${name}(TTS$X)`, 'p');
    t.strictSame(
      diagnostics.map(({ severity }) => severity),
      ['note'],
    );
    t.strictSame(ruleset.monitor, rulesetOf('MONITOR').monitor);
  });
}

t.test('every operand of the language has a row above', async (t) => {
  t.strictSame([...shown].sort(), [...OPERANDS.keys()].sort());
  t.equal(THRESHOLDS.size, 3 * MAXIMA.length + MINIMA.length + 5);
});
