import t from 'tap';
import { compilePolicy } from '../../src/policy/compile.js';
import { describeRuleset, describeThreshold, describeWindow } from '../../src/policy/describe.js';
import { parseDuration, parseTimeOfDay } from '../../src/policy/values/time-value.js';
import { rulesetOf } from '../support/timeline.js';

t.test('policies shaped like those of the Thread/SENTRY guide compile cleanly', async (t) => {
  const examples = [
    'MONITOR\n  NOTIFY_ENABLED(ALL)',
    'MONITOR\n  NOTIFY_ENABLED(ONLY, (PENDING_USER, CANCEL_ADMIN, WARN_ADMIN))',
    'MONITOR\nPENDING_INTERVAL(45)',
    'MONITOR\n  SSID(DBP1,DBP2,DBT1)\n  WAKEUP_INTERVAL(20)',
    'LIMIT\n POLICY_ID(PAR)\n PLAN(LEDGER)   <- parent and tasks\n MAX_GETPAGES(777) <- all of them + more',
    'LIMIT\n POLICY_ID(A)\n PLAN(GL%)\n MAX_CPU(25)\n MAX_GETPAGES(80000)\n ACTION(CANCEL)\n AUDIT(YES)',
    'LIMIT\n POLICY_ID(B)\n MAX_FETCH(4000)\n ACTION(WARN)\n AUDIT(NO)',
    'LIMIT\n POLICY_ID(C)\n PLAN(GL%)\n MINMAX_INTERVAL(300)\n IMIN_COMMIT(1)\n ACTION(CANCEL)\n AUDIT(YES)',
    'LIMIT\n POLICY_ID(D)\n MINMAX_INTERVAL(900)\n IMIN_GETPAGES(1)\n ACTION(WARN)\n AUDIT(NO)',
    'LIMIT\n POLICY_ID(E)\n CLIENT_PLATFORM(AIX)\n CLIENT_APPLICATION(LEDGER)\n MAX_CPU(7)\n ACTION(CANCEL)',
    'LIMIT\n POLICY_ID(F)\n ACCOUNT_SUBSTRING1(Night Shift)\n ACCOUNT_START1(4)\n MAX_CPU(3)\n ACTION(CANCEL)',
    `LIMIT POLICY_ID(G) PRODUCT_NAME(DSN) QMDA_LOCATION(WEST) ACCOUNT_SUBSTRING1(Team9) ACCOUNT_START1(2)
       ACCOUNT_SUBSTRING2(Class__3) ACCOUNT_START2(20) MAX_CPU(9) MAX_GETPAGES(500) ACTION(WARNING, CANCEL, FORCE)`,
    'EXCLUDE PID(H) STORED_PROCEDURE(SPA)\nLIMIT PID(I) STORED_PROCEDURE(SPB%) PLAN(\\MINE) MAX_SQL(3)',
  ];
  for (const example of examples)
    t.strictSame(compilePolicy(example, 'p').diagnostics, [], example.replace(/\s+/g, ' ').slice(0, 50));

  const list = `NOTIFY_LIST\nNAME(GL)\nTSO_IDS(GL1,GL2)\nEMAIL_IDS(gl@example.com;dba@example.com)
IMS_IDS((LTERM(L1),IMSID(IMS1)),\n  (LTERM(L2),IMSID(IMS2)))\nCICS_IDS((TERMINAL(T1),(CICSJOB(CICS1)))`;
  for (const after of ['', '\nLIMIT PID(P) MAX_CPU(1)']) {
    const { notifyLists, limits } = rulesetOf(list + after);
    t.strictSame(notifyLists.get('GL').cicsIds, [{ terminal: 'T1', job: 'CICS1' }], 'its extra ( is forgiven');
    t.equal(limits.length, after ? 1 : 0, 'and swallows nothing');
  }
});

const P = 'LIMIT PID(P) MAX_CPU(1)';

t.test('the policy beats the last DEFAULT, which beats MONITOR', async (t) => {
  const { limits, noActions } = rulesetOf(`
    LIMIT PID(A) MAX_CPU(1)
    DEFAULT MINMAX_INTERVAL(400) NOTIFY_LIST(TWO) LOGIC(AND) SSID(X) START(08:00)
    LIMIT PID(B) MAX_CPU(1) END(09:00)
    LIMIT PID(C) MAX_CPU(1) MINMAX_INTERVAL(500) NOTIFY_LIST(ONE) LOGIC(OR) SSID(Y)
    NO_ACTION ACTION_SUPPRESSED(QUIESCE)
    DEFAULT
    LIMIT PID(D) MAX_CPU(1)
    NOTIFY_LIST NAME(ONE) NOTIFY_LIST NAME(TWO) NOTIFY_FREQUENCY(2)
    MONITOR MINMAX_INTERVAL(300) NOTIFY_LIST(ONE) NOTIFY_MAXIMUM(7)`);
  t.strictSame(
    limits.map((l) =>
      [
        l.minmaxInterval,
        l.notifyList,
        l.logic,
        l.ssids,
        l.pace.frequency,
        l.pace.maximum,
        describeWindow(l.window),
      ].join(),
    ),
    [
      '300,ONE,OR,,10,7,at all times',
      '400,TWO,AND,X,2,7,every day, 08:00 to 09:00',
      '500,ONE,OR,Y,10,7,every day, 08:00 to 24:00',
      '300,ONE,OR,,10,7,at all times',
    ],
  );
  t.strictSame(
    [noActions[0].ssids, noActions[0].window, [...noActions[0].suppressed]],
    [undefined, undefined, ['RESUME', 'QUIESCE']],
  );
});

t.test('an EXIT is implicit when it selects, and may select several sets of threads', async (t) => {
  const { exits } = rulesetOf('EXIT NAME(a) EXIT NAME(B) PLAN(X) EXIT NAME(B) SSID(Y)');
  t.strictSame(
    exits.map(({ name, implicit }) => `${name} ${implicit}`),
    ['A false', 'B true', 'B true'],
  );
});

t.test('a fingerprint changes with each effective operand, and with nothing else', async (t) => {
  const base = `MONITOR TIMEZONE(UTC) GROUP NAME(G) AUTHID(A,B) NOTIFY_LIST NAME(L) TSO_IDS(T) MESSAGE ID(M) TEXT(x)
    EXIT NAME(E) EXIT NAME(F) LIMIT PID(P) PLAN(X,Y) CORRELATION(c) GROUPID(G) DAYS(1) MAX_GETPAGES(5) IMAX_CPU(60)
    ACCOUNT_SUBSTRING1(t) ACTION(WARN,PGM(E),CANCEL) NOTIFY_LIST(L)`;
  const print = (text) => rulesetOf(text).limits[0].fingerprint;
  const edited = ([from, to]) => (t.ok(base.includes(from)), print(base.replace(from, to)));
  const same = [
    ['PLAN(X,Y) CORRELATION(c)', "correlation('c') /* remark */\n\n plan( y , x )"],
    ['IMAX_CPU(60)', 'IMAX_CPU(0:01) LOGIC(OR) AUDIT(YES) SUSTAIN(1) MINMAX_INTERVAL(2m)'],
    ['DAYS(1)', 'DAYS(MON) START(00:00)'],
    ['AUTHID(A,B)', 'AUTHID(b,a)'],
    ['TSO_IDS(T)', 'EMAIL_IDS(dba@example.com) NOTIFY_MAXIMUM(3)'],
    ['MONITOR', 'EXCLUDE PID(X) PLAN(Q) MONITOR INTERVAL(5) RESET_WARNING(YES)'],
    ['WARN,PGM(E)', 'WARNING,PGM,E'],
  ];
  for (const edit of same) t.equal(edited(edit), print(base), edit[1]);
  const onLimit = `SSID(S) LOGIC(AND) MODE(WARN) SUSTAIN(2) ESCALATE_AFTER(1) ROLLBACK_LIMIT(0) AUDIT(NO) MSGID(M) END(23:00)
    START(01:00) ADD_ZIIP_DATA(YES) MINMAX_INTERVAL(121) MAX_BUFFER_POOL_ID(0) ACCOUNT_START1(2) ACCOUNT_LENGTH1(1) JOBNAME(J)`;
  const onMonitor = 'NOTIFY_FREQUENCY(1) NOTIFY_MAXIMUM(1) NOTIFY_ON_WARNING(YES) UPPERCASE(YES)';
  const different = [
    ...onLimit.split(/\s+/).map((operand) => ['PID(P)', `PID(P) ${operand}`]),
    ...onMonitor.split(' ').map((operand) => ['MONITOR', `MONITOR ${operand}`]),
    ['MONITOR', 'MONITOR NOTIFY_ON_WARNING(YES) RESET_WARNING(YES)'],
    ['LIMIT', 'DEFAULT SSID(Z) LIMIT'],
    ['PLAN(X,Y)', 'PLAN(\\X,Y)'],
    ['PLAN(X,Y)', "PLAN('X,Y')"],
    ['(c)', '(C)'],
    ['AUTHID(A,B)', 'AUTHID(A)'],
    ['UTC', 'Asia/Tokyo'],
    ['DAYS(1)', 'DAYS(2)'],
    ['(5)', '(6)'],
    ['PGM(E)', 'PGM(F)'],
    ['CANCEL', 'DUMP'],
    ['TSO_IDS(T)', 'NOTIFY_MAXIMUM(9)'],
  ];
  t.equal(new Set([print(base), ...different.map(edited)]).size, different.length + 1, 'all differ');
  t.equal(print(`MONITOR TIMEZONE(Asia/Tokyo) MINMAX_INTERVAL(999) ${P}`), print(P), 'settings that it does not use');
  const many = (last) =>
    `GROUP NAME(G) AUTHID(${Array.from({ length: 99 }, (_, i) => `U${i}`)},${last}) ${P} GROUPID(G)`;
  t.not(print(many('A')), print(many('B')), 'a member of a large group');
});

t.test('check says when each step comes', async (t) => {
  const said = (text, mode) =>
    describeRuleset(rulesetOf(text), mode)
      .rules.flatMap((rule) => rule.sentences)
      .join(' ');
  t.match(said(`${P} ACTION(WARN,CANCEL,FORCE)`), 'It warns at 0, 10 and 20 min, cancels at 21, forces at 22.');
  t.match(said(`MONITOR INTERVAL(20) ${P} ACTION(CANCEL,FORCE) ESCALATE_AFTER(50)`), 'cancels at 0 s, forces at 60.');
  t.match(said(`MONITOR NOTIFY_MAXIMUM(99) NOTIFY_ON_WARNING(YES) ${P}`), 'warns at 0 and then every 10 min up to 980');
  t.match(
    said(`${P} ACTION(CANCEL)`, 'WARN'),
    'In warn mode it only warns once. Outside warn mode it cancels at once.',
  );
  t.match(said(`${P} ACTION(CANCEL) MODE(WARN)`, 'CANCEL'), 'In warn mode');
  t.equal(
    said('MONITOR TIMEZONE(UTC) EXCLUDE PID(X) SSID(\\A,B) PLAN(P%) DAYS(WEEKDAYS) START(22:00) END(6:00)'),
    'Spares threads with PLAN(P%) on every subsystem but A and B, Monday to Friday, 22:00 to 06:00 the next day (UTC).',
  );
  t.equal(
    said('NO_ACTION ACTION_SUPPRESSED(ANY) EXIT NAME(E)'),
    'Holds every action for every thread. Is called by ACTION(PGM(E)).',
  );
  t.equal(
    said('NOTIFY_LIST NAME(L) TSO_IDS(A) WEBHOOKS(w) NOTIFY_ENABLED(NONE)'),
    'Tells webhook w and TSO user A. Sends no notices.',
  );
  const [limit] = rulesetOf('LIMIT PID(P) IMIN_COMMIT(1) MAX_GETPAGES(5000) MAX_BUFFER_POOL_ID(2)').limits;
  t.strictSame(
    limit.thresholds.map((threshold) => describeThreshold(threshold, limit)),
    ['commits below 1 in an interval of 2 min', "getpages in buffer pool 2 above 5,000 over the thread's life"],
  );
});

t.test('selectors and times read their edge cases as written', async (t) => {
  const matches = (name, value, thread, more = '') =>
    compilePolicy(`EXCLUDE PID(X) ${name}(${value}) ${more}`, 'p').ruleset.excludes[0].selectors[0].matches({
      token: 1,
      ...thread,
    });
  t.ok(matches('PLAN', "''", { plan: '  ' }), 'an empty string is a value');
  t.ok(matches('WORKSTATION', "'\\\\pc1'", { workstation: '\\\\pc1' }), 'a quoted not sign is a letter');
  t.notOk(matches('TRANSACTION', '\\ORD1', { connectionType: 'TSO', correlation: 'POOLPAY1' }), 'only CICS has one');
  t.ok(matches('ACCOUNT_SUBSTRING1', 'x', { accounting: '😀x' }, 'ACCOUNT_START1(2)'), 'positions count characters');
  const times = {
    1800: 1800,
    '2:30': 9000,
    '02.30': 9000,
    '10.45.15': 38715,
    '00:00:00.04': 0.04,
    '250ms': 0.25,
    '1.5S': 1.5,
    '5m': 300,
    '2h': 7200,
  };
  for (const [text, seconds] of Object.entries(times)) t.equal(parseDuration(text), seconds, text);
  t.throws(() => parseTimeOfDay('8'), /write 08:00/);
});
