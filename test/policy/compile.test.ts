import t from 'tap';
import { compilePolicy, MAX_POLICY_BYTES } from '../../src/policy/compile.js';
import { describeRuleset, describeThreshold, describeWindow } from '../../src/policy/describe.js';
import { formatDiagnostic } from '../../src/policy/diagnostic.js';
import { parseOperands } from '../../src/policy/scanner.js';
import { parseSelector } from '../../src/policy/selectors.js';
import { parseDuration, parseTimeOfDay } from '../../src/policy/time-value.js';
import { rulesetOf } from '../support/timeline.js';

const heads = (text, file = 'p', options) =>
  compilePolicy(text, file, options).diagnostics.map((d) => `${d.line}:${d.column}: ${d.severity}: ${d.message}`);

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
  for (const example of examples) t.strictSame(heads(example), [], example.replace(/\s+/g, ' ').slice(0, 50));

  const list = `NOTIFY_LIST\nNAME(GL)\nTSO_IDS(GL1,GL2)\nEMAIL_IDS(gl@example.com;dba@example.com)
IMS_IDS((LTERM(L1),IMSID(IMS1)),\n  (LTERM(L2),IMSID(IMS2)))\nCICS_IDS((TERMINAL(T1),(CICSJOB(CICS1)))`;
  for (const after of ['', '\nLIMIT PID(P) MAX_CPU(1)']) {
    const { notifyLists, limits } = rulesetOf(list + after);
    t.strictSame(notifyLists.get('GL').cicsIds, [{ terminal: 'T1', job: 'CICS1' }], 'its extra ( is forgiven');
    t.equal(limits.length, after ? 1 : 0, 'and swallows nothing');
  }
});

const P = 'LIMIT PID(P) MAX_CPU(1)';

/** Each text has one fault. `§` marks where it is reported, and is not part of the text. */
const FAULTS = [
  ['LIMIT PID(P)\n  §MAX_CUP(10)', 'error', 'unknown operand MAX_CUP; did you mean MAX_CPU?'],
  ['LIMIT PID(P) §MAX_COMMIT(10)', 'error', 'that measure is in IMIN_COMMIT'],
  [`${P} §WAKEUP_INTERVAL(5)`, 'error', 'it belongs on MONITOR'],
  [`${P} PLAN(A)\n §PLAN(B)`, 'error', 'repeated; it is already given on line 1'],
  [`${P} §POLICY_ID(Q)`, 'error', 'repeated'],
  ['MONITOR MODE(WARN)\nMONITOR §MODE(CANCEL)', 'error', 'repeated'],
  [`${P}\n§LIMT PID(Q) MAX_CPU(2)`, 'error', 'did you mean LIMIT?'],
  [`§PLAN(A) AUTHID(B) ${P}`, 'error', 'before any statement'],
  [`${P} §MAX_SQL 10`, 'error', 'needs its value in parentheses'],
  [`§# a remark\n${P}`, 'error', 'a comment is /* text */'],
  [`${P} §<- and PLAN(A)`, 'error', 'unexpected <-'],
  [`${P} MAX_SQL(§30,000)`, 'error', 'write 30000'],
  [`${P} MAX_SQL(§-1)`, 'error', 'not a whole number'],
  [`${P} MAX_SQL(§${'9'.repeat(20)})`, 'error', 'up to 15 digits'],
  [`${P} MAX_SRB(§1.5)`, 'error', 'write 1.5s or 1:05'],
  [`${P} MAX_SRB(§0.125)`, 'error', 'write 0.125s or 0.125h'],
  [`${P} MAX_SRB(§1:60)`, 'error', 'not a time'],
  [`${P} START(§1800)`, 'error', 'write 18:00'],
  [`${P} START(§24:00)`, 'error', '00:00'],
  [`${P} END(§24:01)`, 'error', 'not a time of day'],
  [`${P} START(09:00) §END(9:00)`, 'error', 'both 09:00'],
  [`DEFAULT END(09:00) ${P} §START(09:00)`, 'error', 'both 09:00'],
  [`${P} DAYS(1,§8)`, 'error', '8 is not'],
  [`${P} ACTION(WARN,§CANCLE)`, 'error', 'did you mean CANCEL?'],
  [`${P} ACTION(WARN,§WARNING)`, 'error', 'twice'],
  [`${P} ACTION(§QUIESCE,RESUME)`, 'error', 'RESUME stands alone'],
  [`${P} ACTION(§PGM)`, 'error', 'needs the name of an EXIT'],
  [`${P} §MODE(CANCEL)`, 'error', 'not allowed on a LIMIT'],
  [`${P} CONNECTION_TYPE(§QWHC%)`, 'error', 'not a connection type'],
  [`${P} SUSTAIN(§0)`, 'error', 'at least 1'],
  ['MONITOR NOTIFY_FREQUENCY(§0)', 'error', 'at least 1'],
  ['MONITOR NOTIFY_MAXIMUM(§0)', 'error', 'at least 1'],
  ['MONITOR INTERVAL(§0)', 'error', 'at least 10 ms'],
  ['MONITOR INTERVAL(§25h)', 'error', 'at most 24 h'],
  ['MONITOR TIMEZONE(§Europe/Berln)', 'error', 'did you mean Europe/Berlin?'],
  ['MONITOR CANCEL_LIMIT(§20)', 'error', '(20,60)'],
  ['MONITOR NOTIFY_ENABLED(§ONLY)', 'error', 'needs a list'],
  [`LIMIT PID(P) PLAN§(HR% MAX_CPU(1)\n${P.replace('(P)', '(Q)')}`, 'error', 'PLAN is never closed'],
  [`${P} PLAN§(HR%\nLIMIT PID(Q) MAX_CPU(1)`, 'error', 'PLAN is never closed'],
  [`${P}§)`, 'error', 'closes nothing'],
  [`${P} PLAN(§'HR)`, 'error', 'quote is not closed'],
  [`${P} §/* PLAN(HR)`, 'error', 'never closed'],
  [`${P} PLAN(§"HR")`, 'error', 'wrong quotes'],
  [`${P} PLAN(§^HR)`, 'error', 'write \\ to negate'],
  [`${P} PLAN(A,§\\B)`, 'error', 'negates the whole list'],
  [`${P} PLAN(§A\n B)`, 'error', 'is a comma missing?'],
  [`${P} PLAN(A,§,B)`, 'error', 'extra comma'],
  [`${P} §PLAN()`, 'error', 'PLAN is empty'],
  [`${P} PLAN(§\\)`, 'error', 'nothing follows'],
  [`${P} PLAN§(${'('.repeat(16)}A${')'.repeat(16)})`, 'error', 'nested over 16'],
  [`${P} §ACCOUNT_START2(3)`, 'error', 'needs ACCOUNT_SUBSTRING2'],
  ['§LIMIT MAX_CPU(1)', 'error', 'needs POLICY_ID'],
  ['§EXCLUDE PLAN(A)', 'error', 'needs POLICY_ID'],
  [`${P}\nEXCLUDE PID(§p) PLAN(A)`, 'error', 'duplicate POLICY_ID P; it is already on line 1'],
  [`LIMIT PID(§${'X'.repeat(65)}) MAX_CPU(1)`, 'error', 'at most 64'],
  ['LIMIT PID(§manual) MAX_CPU(1)', 'error', 'reserved'],
  ['LIMIT PID(§LOGFULL) MAX_CPU(1)', 'error', 'reserved'],
  [`NOTIFY_LIST NAME(DBAS) ${P} NOTIFY_LIST(§DBA)`, 'error', 'NOTIFY_LIST DBA is not defined; did you mean DBAS?'],
  ['MONITOR NOTIFY_LIST(§L)', 'error', 'not defined'],
  ['DEFAULT NOTIFY_LIST(§L)', 'error', 'not defined'],
  [`${P} GROUPID(§G)`, 'error', 'GROUP G is not defined'],
  [`GROUP NAME(G) AUTHID(A) ${P} GROUPID(§G,H%)`, 'error', 'no GROUP matches H%'],
  ['GROUP NAME(G) AUTHID(§\\A)', 'error', 'negate its use'],
  [`${P} MSGID(§M)`, 'error', 'MESSAGE M is not defined'],
  [`${P} ACTION(§PGM(E))`, 'error', 'EXIT E is not defined'],
  ['EXIT NAME(§/bin/sh)', 'error', 'never a path or a URL'],
  ['NOTIFY_LIST NAME(L) WEBHOOKS(§https://example.com/x)', 'error', 'is not a name'],
  ['NOTIFY_LIST NAME(L) EMAIL_IDS(a@example.com §b)', 'error', 'not an e-mail address'],
  ['NOTIFY_LIST NAME(L) IMS_IDS((§LTERM(A)))', 'error', 'write each recipient as'],
  ['§NO_ACTION PLAN(A)', 'error', 'needs ACTION_SUPPRESSED'],
  [`${P} §MAX_BUFFER_POOL_ID(2)`, 'error', 'needs MAX_GETPAGES'],
  ['§/* nothing */', 'error', 'no statement'],
  ['§', 'error', 'no statement'],
  ['PK§\0\0', 'error', 'not a text file'],

  ['§LIMIT PID(P)', 'warning', 'never fires'],
  ['LIMIT PID(P) IMAX_SQL(1) §MINMAX_INTERVAL(119)', 'warning', 'under twice the wakeup interval'],
  ['MONITOR INTERVAL(61) LIMIT PID(P) §IMIN_SQL(1)', 'warning', 'under twice the wakeup interval'],
  ['§EXCLUDE PID(X) DAYS(ALL)', 'warning', 'spares every thread'],
  ['DEFAULT SSID(A)\n§EXCLUDE PID(X) PLAN(A)', 'warning', 'narrowed by SSID of the DEFAULT on line 1'],
  ['DEFAULT DAYS(1) END(5:00)\n§EXCLUDE PID(X) PLAN(A)', 'warning', 'narrowed by DAYS, END'],
  [`§${P} PLAN(HR1%,HR2)\nEXCLUDE PID(X) PLAN(HR%)`, 'warning', 'EXCLUDE X on line 2'],
  [`${P} §ACTION(WARN,FORCE)`, 'warning', 'FORCE has no CANCEL'],
  [`${P} §ACTION(KILL)`, 'warning', 'KILL has no CANCEL'],
  [`${P} ACTION(§CANCEL,WARN)`, 'warning', 'run as WARN,CANCEL'],
  ['NO_ACTION §ACTION_SUPPRESSED(CANCEL)', 'warning', 'but not FORCE'],
  ['MONITOR §RESET_WARNING(YES)', 'warning', 'NOTIFY_ON_WARNING(YES)'],
  [`MONITOR SSID(DB2A) ${P} SSID(§DB2Q)`, 'warning', 'SSID DB2Q is not monitored'],
  [`${P} MAX_SRB(§02.30)`, 'warning', 'read as 2 h 30 min'],
  [`${P} ACTION(CANCEL) §AUDIT(NO)`, 'warning', 'always recorded'],
  ["MESSAGE ID(M) TEXT(§'&&ZAUTH &ZPALN')", 'warning', '&ZPALN is sent as written; did you mean ZPLAN?'],
  ['MESSAGE ID(§TTS571) TEXT(x)', 'warning', 'TTS570'],
  [`${P} PLAN(§HR*)`, 'warning', 'did you mean HR%?'],
  [`${P} PLAN(§HR GL)`, 'warning', 'read as one name'],
  [`${P} TRANSACTION(§ORDER)`, 'warning', 'never matches'],
  [`${P} §IMIN_SQL(0)`, 'warning', 'never violated'],
  [`${P} §IDLE_LASTMSG(5)`, 'warning', 'IDLE_THREAD(YES)'],
  [`${P} §IMAX_ELAPSED(2m)`, 'warning', 'not below MINMAX_INTERVAL'],
  [`${P} §ROLLBACK_LIMIT(5)`, 'warning', 'no effect'],
  ['LIMIT PID(P) MAX_SQL(1) §ADD_ZIIP_DATA(YES)', 'warning', 'no effect'],
  ['§EXIT NAME(E) DAYS(1)', 'warning', 'no effect'],
  ['MONITOR NOTIFY_ENABLED(§ALL,(WARN_USER))', 'warning', 'no effect'],
  [`§/* one\nEXCLUDE PID(X) PLAN(A)\n/* two */ ${P}`, 'warning', 'is its */ missing?'],
  ['MONITOR §WTOR(YES)', 'note', 'console command'],
];

const YAML_FAULTS = [
  ['- limit:\n    pid: P\n    §max_cup: 1', 'error', 'did you mean MAX_CPU?'],
  ['- limit: { pid: P, max_cpu: §1.5 }', 'error', '1.5s'],
  ['- limit: { pid: P, max_cpu: 1, §max_cpu: 2 }', 'error', 'repeated'],
  ['- limit: { pid: P, max_cpu: §[1, 2] }', 'error', 'one value'],
  ['- limit: { pid: P, max_cpu: 1, §plan: }', 'error', 'PLAN is empty'],
  ['- limit: { pid: P, max_cpu: 1, §plan: null }', 'error', 'PLAN is empty'],
  ['- limit: { pid: P, max_cpu: 1, §plan: [] }', 'error', 'PLAN is empty'],
  ['- limit: { pid: P, max_cpu: 1, plan: §*X }', 'error', 'put it in quotes'],
  ['- limit: { pid: P, max_cpu: 1, plan: §%X }', 'error', 'put the value in quotes'],
  ['- limit:\n  §pid: P', 'error', 'indent its operands'],
  ['- §limits: { pid: P }', 'error', 'did you mean LIMIT?'],
  ['- limit: §[pid]', 'error', 'are a map'],
  ['§limit: { pid: P }', 'error', 'a list of statements'],
  ['- monitor:\n§---\n- monitor:', 'error', 'multiple documents'],
  ['§# nothing', 'error', 'no statement'],
  [`- limit: { action: ${'['.repeat(17)}§${'['.repeat(9999)}`, 'error', 'nested over 16'],
];

for (const [file, table] of Object.entries({ 'p.rules': FAULTS, 'p.yaml': YAML_FAULTS })) {
  t.test(`each fault in ${file} gets one diagnostic, at its line and column`, async (t) => {
    for (const [marked, severity, words] of table) {
      const lines = marked.slice(0, marked.indexOf('§')).split('\n');
      const text = marked.replace('§', '');
      const found = heads(text, file);
      const place = `${lines.length}:${lines.at(-1).length + 1}: ${severity}: `;
      const right = found.length === 1 && found[0].startsWith(place) && found[0].includes(words);
      t.ok(right, words, { text: text.slice(0, 200), place, found });
      t.equal(!compilePolicy(text, file).ruleset, severity === 'error');
    }
  });
}

t.test('one run reports every fault, in file order, each with its line and carets', async (t) => {
  const { diagnostics } = compilePolicy(
    'LIMIT PID(P) MSGID(M)\n\tMAX_CUP(10) PLAN(\x1b[2J\nLIMIT PID(P) MAX_SQL(x)',
    'a.rules',
  );
  t.strictSame(
    diagnostics.map(({ line, column }) => `${line}:${column}`),
    ['1:20', '2:2', '2:18', '3:11', '3:22'],
  );
  t.equal(
    formatDiagnostic(diagnostics[1]),
    'a.rules:2:2: error: unknown operand MAX_CUP; did you mean MAX_CPU?\n  2 |  MAX_CUP(10) PLAN( [2J\n    |  ^^^^^^^',
  );
  const [far] = compilePolicy(`${P}${' '.repeat(5000)}NOPE(1)`, 'p').diagnostics;
  const [, line, carets] = formatDiagnostic(far).split('\n');
  t.ok(line.length < 300 && line.indexOf('NOPE') === carets.indexOf('^'), 'a long line is cut around the fault');
});

t.test('a subsystem with no source is not monitored', async (t) => {
  const subsystems = ['db2a'];
  t.strictSame(heads(`${P} SSID(DB2A,DB%)`, 'p', { subsystems }), []);
  t.match(heads(`${P} SSID(DB2B)`, 'p', { subsystems }), [/DB2B is not monitored.*no source.*did you mean DB2A/]);
});

t.test('a LIMIT is called hidden only when an EXCLUDE spares all that it selects', async (t) => {
  const cases = [
    ['PLAN(HR%)', 'PLAN(hr1) AUTHID(A)', true],
    ['PLAN(HR%) AUTHID(A)', 'PLAN(HR1)', false],
    ['PLAN(HR%)', 'PLAN(HR1,GL1)', false],
    ['PLAN(HR_)', 'PLAN(HR%)', false],
    ['PLAN(H_R%)', 'PLAN(H_RX%)', true],
    ['PLAN(%R%)', 'PLAN(H%R_)', true],
    ['PLAN(\\HR1)', 'PLAN(\\HR%)', true],
    ['PLAN(\\HR%)', 'PLAN(\\HR1)', false],
    ['PLAN(%)', '', false],
    ['CONNECTION_TYPE(TSO)', 'CONNECTION_TYPE(TSOBATCH)', true],
    ['CONNECTION_TYPE(TSOBATCH)', 'CONNECTION_TYPE(TSO)', false],
    ['AUTHID(DBA%)', 'GROUPID(G)', true],
    ['PLAN(A) SSID(X,Y)', 'PLAN(A) SSID(X)', true],
    ['PLAN(A) SSID(X)', 'PLAN(A)', false],
    ['START(20:00) END(08:00)', 'DAYS(5) START(22:00) END(06:00)', true],
    ['DAYS(5)', 'DAYS(5) START(22:00) END(06:00)', false],
    ['ACCOUNT_SUBSTRING1(ab)', 'ACCOUNT_SUBSTRING2(abc)', true],
    ['ACCOUNT_SUBSTRING1(ab)', 'ACCOUNT_SUBSTRING1(ab) ACCOUNT_START1(2)', false],
  ];
  for (const [exclude, limit, hidden] of cases) {
    const found = heads(`GROUP NAME(G) AUTHID(DBA1,DBA2) EXCLUDE PID(X) ${exclude} ${P} ${limit}`);
    t.equal(found.join().includes('hidden'), hidden, `${exclude} against ${limit}`);
  }
});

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

t.test('operands, selectors and times can be parsed outside a policy', async (t) => {
  t.strictSame(parseOperands("display SSID( DB2A ) plan('a)',B)"), [
    { name: 'DISPLAY' },
    { name: 'SSID', value: 'DB2A' },
    { name: 'PLAN', value: "'a)',B" },
  ]);
  t.throws(() => parseOperands('CANCEL PLAN(HR'), /column 12: unbalanced/);
  t.throws(() => parseSelector('PLAN', ' '), /PLAN: the value is empty/);
  const matches = (name, value, thread, options) =>
    parseSelector(name, value, options).matches({ token: 1, ...thread });
  t.ok(matches('PLAN', "''", { plan: '  ' }), 'an empty string is a value');
  t.ok(matches('WORKSTATION', "'\\\\pc1'", { workstation: '\\\\pc1' }), 'a quoted not sign is a letter');
  t.notOk(matches('TRANSACTION', '\\ORD1', { connectionType: 'TSO', correlation: 'POOLPAY1' }), 'only CICS has one');
  t.ok(matches('ACCOUNT_SUBSTRING1', 'x', { accounting: '😀x' }, { start: 2 }), 'positions count characters');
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

t.test('a file past a limit is refused, and one within the limits is not slow to refuse or accept', async (t) => {
  t.match(heads(Buffer.alloc(MAX_POLICY_BYTES + 1, 32)), [/1:1: error: .*over 16 MiB/]);
  const times = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n');
  const crowd = times(8000, (i) => `LIMIT PID(L${i}) PLAN(L${i}%) MAX_CPU(1) EXCLUDE PID(X${i}) PLAN(X${i}%)`);
  t.match(heads(crowd), [/note: the file is too large to check/], 'the search for hidden limits is bounded');
  const masks = times(3000, (i) => `GROUP NAME(G${i}) AUTHID(A) LIMIT PID(L${i}) GROUPID(%G${i}) MAX_CPU(1)`);
  t.match(heads(masks), [/error: too many GROUPID masks/]);
  for (const unit of ['PLAN(', ')', '(', "'", '/*', 'LIMIT ', 'x ']) {
    const { ruleset, diagnostics } = compilePolicy(`LIMIT ${unit.repeat(100_000)}`, 'p');
    t.ok(!ruleset && diagnostics.length <= 2003, unit);
  }
  const laughs = times(12, (i) => `- limit: { action: &a${i + 1} [${`*a${i},`.repeat(9)}] }`);
  t.match(
    heads(`- limit: { action: &a0 ${'x'.repeat(999)} }\n${laughs}`, 'p.yaml').join(),
    'aliases make the policy too large',
  );
});
