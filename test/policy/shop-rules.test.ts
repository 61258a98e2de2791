import t from 'tap';
import { compilePolicy } from '../../src/policy/compile.js';
import { convertPolicy } from '../../src/policy/convert/convert.js';
import { describeRuleset } from '../../src/policy/describe.js';
import { rulesetOf, timeline } from '../support/timeline.js';

const messages = (text, options) =>
  compilePolicy(text, 'p', options).diagnostics.map((it) => `${it.severity}: ${it.message}`);
const P = 'LIMIT PID(P)';

t.test('DATES holds on the days that it names, in the zone, and on the day on which a window began', async (t) => {
  const holds = (operands, at) =>
    timeline(
      `MONITOR TIMEZONE(Asia/Tokyo) CALENDAR NAME(A) DATES(B) CALENDAR NAME(B) DATES(12-25) ${operands} ${P} MAX_CPU(1)`,
    ).wake(`${at}+09:00`, { 1: { cpu: 2 } }).length > 0;
  const cases = [
    ['DATES(2026-12-25)', '2026-12-25T00:00', '2027-12-25T00:00'],
    ['DATES(a)', '2031-12-25T23:59', '2031-12-24T23:59'],
    ['DATES(07)', '2026-05-07T01:00', '2026-05-17T01:00'],
    ['DATES(LAST)', '2028-02-29T01:00', '2028-02-28T01:00'],
    ['DATES(LAST-1)', '2026-02-27T01:00', '2026-02-28T01:00'],
    ['DATES(2026-12-30..2027-01-02)', '2027-01-02T23:00', '2027-01-03T00:00'],
    ['DATES(\\1,15)', '2026-06-02T00:00', '2026-06-15T00:00'],
    ['DATES(13) DAYS(FRI)', '2026-03-13T09:00', '2026-04-13T09:00'],
    ['DATES(LAST) START(22:00) END(06:00)', '2027-01-01T05:59', '2026-12-31T05:59'],
  ];
  for (const [operands, inside, outside] of cases) {
    t.strictSame(
      [holds(`DEFAULT ${operands}`, inside), holds(`DEFAULT ${operands}`, outside)],
      [true, false],
      operands,
    );
  }
});

t.test('a bad value is an error that names its cause', async (t) => {
  const cases = {
    'MAX_CPU(1) DATES(02-30)': '02-30 is not a date',
    'MAX_CPU(1) DATES(2026-02-29)': 'is not a date',
    'MAX_CPU(1) DATES(32)': 'is not a date',
    'MAX_CPU(1) DATES(LAST-31)': 'is not a date',
    'MAX_CPU(1) DATES(25/12/2026)': 'is not a date',
    'MAX_CPU(1) DATES(2026-04-06..2026-04-03)': 'ends before it begins',
    'MAX_CPU(1) DATES(QUITE) CALENDAR NAME(QUIET) DATES(1)': 'CALENDAR QUITE is not defined; did you mean QUIET?',
    'MAX_CPU(1) CALENDAR NAME(A) DATES(B) CALENDAR NAME(B) DATES(A)': 'CALENDAR A includes itself',
    'MAX_CPU(1) CALENDAR NAME(A) DATES(\\1)': 'negate its use',
    'MAX_CPU(1) CALENDAR NAME(LAST) DATES(1)': 'would read LAST as a date',
    'MAX_CPU(1) WHERE(NET)': 'NET is not PGM, DB2, COM or IDLE',
    'MAX_CPU(1) WAITER_PLAN(A)': 'WAITER_PLAN needs MAX_WAITERS',
    'MAX_CPU(1) PER(PLAN)': 'PER needs MAX_THREADS',
    'MAX_THREADS(1) PER(PROGRAM)': 'PROGRAM is not AUTHID',
    'MAX_RATIO(PAGE_LOCKS,CPU,1)': 'PAGE_LOCKS is a level',
    'MAX_RATIO(GETPAGE,CPU,1)': 'did you mean GETPAGES?',
    'MAX_RATIO(CPU,CPU,1)': 'divided by itself',
    'MAX_RATIO(CPU,SQL)': 'two measures and a number',
    'MAX_RATIO(CPU,SQL,-1)': 'is not a number',
    'MAX_LOG_BYTES(5M)': '5M is not a size',
    'MAX_WORKFILE(99999999TB)': 'is too large',
  };
  for (const [operands, cause] of Object.entries(cases)) {
    const found = messages(`${P} ${operands}`);
    t.ok(found.length === 1 && found[0].startsWith('error') && found[0].includes(cause), operands, { found });
  }
});

t.test('a ratio that alone can end a thread, and a calendar that has run out, draw a warning', async (t) => {
  const ratio = (more) => messages(`${P} UOW_RATIO(GETPAGES,FETCHED,9) ${more}`);
  t.match(ratio('UOW_CPU(1) ACTION(CANCEL)'), [/warning: .*LOGIC\(AND\) and a floor, such as UOW_GETPAGES/]);
  t.equal(ratio('LOGIC(AND) MAX_RATIO(CPU,SQL,1) ACTION(CANCEL)').length, 2);
  t.strictSame([ratio('ACTION(WARN)'), ratio('LOGIC(AND) UOW_CPU(1) ACTION(CANCEL)')], [[], []]);

  const calendar = (dates, now) =>
    messages(`MONITOR TIMEZONE(UTC) CALENDAR NAME(C) DATES(${dates})`, { now: Date.parse(now) });
  t.match(calendar('LAST,2026-04-03..2026-04-06', '2026-04-07T00:00Z'), [/warning: .*CALENDAR C have all passed/]);
  t.strictSame([calendar('2026-04-03..2026-04-06', '2026-04-06T23:59Z'), calendar('LAST', '2099-01-01')], [[], []]);
});

t.test('an EXCLUDE on some dates, or on any lock, hides only a LIMIT that it wholly covers', async (t) => {
  const hides = (exclude, limit) => messages(`EXCLUDE PID(X) ${exclude} ${P} MAX_CPU(1) ${limit}`).length > 0;
  t.strictSame(
    [
      hides('DATES(1)', 'DATES(1)'),
      hides('DATES(1)', ''),
      hides('DATES(1)', 'DATES(2)'),
      hides('LOCKED(%)', 'LOCKED(\\A)'),
    ],
    [true, false, false, false],
  );
});

const ALL = `CALENDAR NAME(C) DATES(LAST,2030-01-01..2030-01-02)
${P} DATES(\\C,7) WHERE(DB2) STATUS(T) LOCKED(A.%,B) MAX_WORKFILE(1.5GB) UOW_RATIO(CPU,SQL,0.005)
  MAX_WAITERS(1) WAITER_PLAN(A) MAX_THREADS(5) PER(PLAN,AUTHID)`;

t.test('each operand is in the fingerprint, and comes through YAML unchanged', async (t) => {
  const fingerprint = (text, file) => rulesetOf(text, file).limits[0].fingerprint;
  const changes = [
    ['LAST', '1'],
    ['\\C', 'C'],
    ['DB2', 'PGM'],
    ['(T)', '(N)'],
    [',B', ',D'],
    ['GB', 'MB'],
    ['SQL', 'SRB'],
    ['0.005', '0.006'],
    ['PLAN(A)', 'AUTHID(A)'],
    [',AUTHID', ''],
  ];
  t.equal(new Set([ALL, ...changes.map(([from, to]) => ALL.replace(from, to))].map((it) => fingerprint(it))).size, 11);
  t.equal(
    fingerprint(ALL.replace('PLAN,AUTHID', 'AUTHID,PLAN').replace('(C)', '(Z)').replace('\\C', '\\Z')),
    fingerprint(ALL),
  );
  const { text } = convertPolicy([{ file: 'p.rules', bytes: Buffer.from(ALL) }], 'yaml');
  t.equal(fingerprint(text, 'p.yaml'), fingerprint(ALL));
});

t.test('check says what they do', async (t) => {
  t.strictSame(describeRuleset(rulesetOf(ALL)).rules[0].sentences.slice(0, 2), [
    'Watches threads with WHERE(DB2), STATUS(T) and LOCKED(A.%,B), every day that matches DATES(\\C,7).',
    'Fires on work file space held above 1.5 GB, CPU time divided by SQL statements above 0.005 in one unit of work, ' +
      'threads waiting on it with PLAN(A) above 1 or any thread but the oldest 5 with the same PLAN and AUTHID.',
  ]);
});
