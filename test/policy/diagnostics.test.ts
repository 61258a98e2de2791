import t from 'tap';
import { compilePolicy, MAX_POLICY_BYTES } from '../../src/policy/compile.js';
import { formatDiagnostic } from '../../src/policy/diagnostic.js';

const heads = (text, file = 'p', options) =>
  compilePolicy(text, file, options).diagnostics.map((d) => `${d.line}:${d.column}: ${d.severity}: ${d.message}`);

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
  ['- limit:\n    §pid:\u00a0P\n    max_cpu: 1', 'error', 'no-break space'],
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
  t.match(heads('DEFAULT\n'.repeat(250_001)), [/^250001:1: error: .*at most 250,000 statements/]);
  t.match(heads(`- limit: { plan: [${'a,'.repeat(1e6)}] }`, 'p.yaml'), [/over 2,000,000 YAML tokens/]);
  const laughs = times(12, (i) => `- limit: { action: &a${i + 1} [${`*a${i},`.repeat(9)}] }`);
  t.match(
    heads(`- limit: { action: &a0 ${'x'.repeat(999)} }\n${laughs}`, 'p.yaml').join(),
    'aliases make the policy too large',
  );
});

t.test('a compiled result gives the warnings about sources later, as often as it is asked', async (t) => {
  const { diagnostics, diagnosticsFor } = compilePolicy(`${P} SSID(DB2B) IMIN_CPU(0)`, 'p');
  t.match(diagnostics, { length: 1, 0: { message: /never violated/ } });
  t.match(diagnosticsFor(['DB2A']), {
    length: 2,
    0: { message: /DB2B is not monitored.*no source/ },
    1: diagnostics[0],
  });
  t.strictSame(diagnosticsFor(['DB2B']), diagnostics);
});
