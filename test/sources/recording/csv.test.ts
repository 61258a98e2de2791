import fc from 'fast-check';
import { isDeepStrictEqual } from 'node:util';
import { stringify } from 'csv-stringify/sync';
import t from 'tap';
import { newRowGroup, RowGroups } from '../../../src/sources/recording/row-groups.js';
import { readContent } from '../../support/recordings.js';

const NINE = Date.parse('2026-03-02T09:00:00Z');
const GIVEN = { ssid: 'DB2A', at: NINE };
const threadsOf = async (t, text, options = {}) =>
  (await readContent(t, text, { ...GIVEN, ...options })).snapshots[0].threads;

t.test('rows in any order become snapshots in time order', async (t) => {
  const { snapshots, warnings } = await readContent(
    t,
    [
      'SSID,AT,TOKEN,QWHCPLAN,QWACAJST,blockedBy,getpagesByPool,complete,messages',
      'DB2B,2026-03-02-09.01.00.000000,1,B,N/P,,,,',
      'DB2A,2026-03-02T09:02:00Z',
      'DB2A,2026-03-02-09.00.00.000000,1,"two\nlines",00:01:03.5,[2],"{""0"":7}",,"[""DSNJ110E""]"',
      'db2a,2026-03-02T10:00:00+01:00,2,,,,,no,"[""DSNJ110E""]"',
    ].join('\n'),
  );
  const first = { token: 1, plan: 'two\nlines', db2Cpu: 63.5, blockedBy: [2], getpagesByPool: { 0: 7 } };
  t.strictSame(snapshots, [
    { ssid: 'DB2A', at: NINE, complete: false, messages: ['DSNJ110E'], threads: [first, { token: 2 }] },
    { ssid: 'DB2B', at: NINE + 60_000, complete: true, threads: [{ token: 1, plan: 'B' }] },
    { ssid: 'DB2A', at: NINE + 120_000, complete: true, threads: [] },
  ]);
  t.strictSame(warnings, []);
});

t.test("a spreadsheet's habits change nothing", async (t) => {
  const expected = [
    { token: 1402, asid: '0090', db2Cpu: 1234.5, getpages: 30001 },
    { token: 7, db2Cpu: 1.234, getpages: 12000 },
  ];
  for (const text of [
    'token,asid,db2Cpu,getpages\n1402,0090,1234.5,30001\n7,,1.234,12000',
    'Token;ASID;DB2 CPU;GETPAGES\n1.402;0090;1.234,5;30.001\n7;;1,234;12.000',
    'token\tasid\tdb2_cpu\tgetpages\n1,402\t0090\t1,234.5\t30,001\n7\t\t1.234\t12,000',
    "token|asid|db2Cpu|getpages\n1'402|0090|1\u202F234,5|30 001\n7||1,234|1,2000E+04",
    'token,asid,db2Cpu,getpages\n1402.0,="0090",1234.50,30001.00\n7,,1.234,12000',
    'token,asid,db2Cpu,getpages\n1402,0090,"1234,5",30001\n7,,"1,234",12000',
    'token , asid , db2Cpu , getpages\n1402 , "0090" , 1234.5 , 30001\n 7 , , 1.234 , 12000 ',
    'sep=;\nThreads of "DB2A;;;\nplan;authid\n;;;\ntoken;asid;db2Cpu;getpages;\n;;;\n1402;0090;1234.5;30001;\ntoken;asid;db2Cpu;getpages\n7;;1.234;12000\n;;;\n',
  ]) {
    t.strictSame(await threadsOf(t, text), expected, text.split('\n')[0]);
  }
  t.strictSame(await threadsOf(t, 'token,accounting\n1,  X '), [{ token: 1, accounting: '  X' }]);
});

t.test('a number that can be read in two ways needs other cells, or the option, to settle it', async (t) => {
  for (const text of [
    'token;cpu\n1;1,234',
    'token,cpu\n1,"1,234"',
    'token\tcpu\n1\t1.234',
    'token;getpages\n1;12.000',
  ]) {
    await t.rejects(threadsOf(t, text), /rec:2: \w+: ".*" may be \S+ or \S+: nothing in the file.*--decimal-mark/);
  }
  await t.rejects(threadsOf(t, 'token;cpu\n1;1,234\n2;0,5\n3;0.5'), /both decimal marks/);
  await t.rejects(threadsOf(t, 'token;cpu\n1;0.5', { decimalMark: 'comma' }), /not a number with --decimal-mark comma/);
  await t.rejects(threadsOf(t, 'token,cpu,getpages\n1,2.500,1.234'), /getpages: "1.234" is not a whole number/);
  t.equal((await threadsOf(t, 'token;cpu\n1;1,234', { decimalMark: 'comma' }))[0].cpu, 1.234);
  t.equal((await threadsOf(t, 'token;cpu\n1;1,234', { decimalMark: 'point' }))[0].cpu, 1234);
  t.equal((await threadsOf(t, 'token;cpu\n1;1,234\n2;0,125'))[0].cpu, 1.234);
  t.equal((await threadsOf(t, 'token,getpages\n1,"11,822"'))[0].getpages, 11822, 'a count is whole');
});

t.test('a date that can be read in two ways needs other rows, or the option, to settle it', async (t) => {
  const first = async (dates, options) =>
    (await readContent(t, `ssid,at,token\n${dates.map((date) => `DB2A,${date} 09:00,1\n`).join('')}`, options))
      .snapshots[0].at;
  await t.rejects(first(['03/02/2026']), /rec:2: at: .*ambiguous.*--date-order/);
  await t.rejects(first(['03/02/2026', '13/02/2026', '02/14/2026']), /some dates have the day first/);
  await t.rejects(first(['13/02/2026'], { dateOrder: 'mdy' }), /no such date/);
  t.equal(await first(['03/02/2026'], { dateOrder: 'mdy' }), NINE);
  t.equal(await first(['03/02/2026', '03/13/2026']), NINE);
  t.equal(await first(['02/03/2026', '13/03/2026']), NINE);
});

t.test("--columns maps a monitor's headers, units, and date and time", async (t) => {
  const text = 'Subsys,Date,Time,Thread,CPU,"CPU, ms",Note,Plann\nDB2A,2026-03-02,09:00:00,5,97,1500,x,P';
  const columns = {
    subsys: 'ssid',
    Date: 'at',
    Time: 'at',
    Thread: 'token',
    'CPU, ms': 'cpu:ms',
    Note: '-',
    Absent: 'sql',
  };
  const { snapshots, warnings } = await readContent(t, text, { columns });
  t.strictSame(snapshots, [{ ssid: 'DB2A', at: NINE, complete: true, threads: [{ token: 5, cpu: 1.5 }] }]);
  t.match(warnings, [/"Absent", which is not in this header/, /"CPU" is left out/, /Plann; did you mean plan/]);
  t.equal(warnings.length, 3);
  await t.rejects(readContent(t, text, { columns: { cpu: 'CPU Time' } }), /the header comes first/);
  await t.rejects(readContent(t, text, { columns: { X: 'getpages:ms' } }), /only a time takes a unit/);
});

t.test('what would be misread is refused, with its line', async (t) => {
  for (const [text, message] of [
    ['token,cpu,sql\n1,12,5,', /rec:2: the row has 4 cells and the header 3/],
    ['token,cpu,sql\n1,12', /rec:2: the row has 2 cells/],
    ['token,plan,cpu\n1,"a\r\nb",1\n\n2,c,-1', /rec:5: cpu: "-1" is negative/],
    ['token,QBACGET\n1,#REF!', /rec:2: getpages \("QBACGET"\): "#REF!" is not a number/],
    ['token,getpages\n1,1.23E+11', /lost digits/],
    ['token,uniqueness\n1,1.23457E+11', /turned into a number/],
    ['token,locks\n1,[oops', /rec:2: locks: .*not valid JSON/],
    ['token\n1\n2\n1', /rec:4: token: 1 is a duplicate of the one on line 2/],
    ['token,plan\n1,A\n2,"B\n3,C', /rec:3: a quote opens here/],
    ['token,plan,QWHCPLAN\n1,A,B', /rec:1: "plan" and "QWHCPLAN" are both plan/],
    ['Report\nplan,cpu\nA,1', /rec:2: the header has no token column/],
    ['ssid,token\n,1', /rec:2: ssid: the cell is empty/],
    [`token,plan\n1,"${'x'.repeat(1_100_000)}`, /rec:2: the row is over 1 MiB/],
  ]) {
    await t.rejects(threadsOf(t, text), { name: 'InputError', message });
  }
  await t.rejects(readContent(t, 'at,token\n2026-03-02 09:00,1'), /no ssid column; give --ssid/);
});

t.test('a row that has lost its token ends no thread', async (t) => {
  t.match(await readContent(t, 'token,plan\n,A', GIVEN), {
    snapshots: [{ complete: false }],
    warnings: [/rec:2: .*no token/],
  });
});

t.test('numbers in any locale are read right or refused, never misread', async (t) => {
  const amounts = fc.array(fc.tuple(fc.nat(3_000_000), fc.nat(3_000_000)), { minLength: 1, maxLength: 3 });
  let read = 0;
  const property = fc.asyncProperty(
    amounts,
    fc.constantFrom('en-US', 'de-DE', 'fr-FR', 'de-CH', 'en-IN'),
    fc.constantFrom(';', '\t', ','),
    fc.boolean(),
    async (rows, locale, delimiter, useGrouping) => {
      const threads = rows.map(([millis, getpages], token) => ({ token, cpu: millis / 1000, getpages }));
      const cells = threads.map((thread) =>
        Object.values(thread).map((value) => value.toLocaleString(locale, { useGrouping })),
      );
      try {
        const same = isDeepStrictEqual(
          await threadsOf(t, stringify([['token', 'cpu', 'getpages'], ...cells], { delimiter })),
          threads,
        );
        read++;
        return same;
      } catch (error) {
        return /--decimal-mark|not a whole number/.test(error.message);
      }
    },
  );
  await fc.assert(property, { seed: 41, numRuns: 300 });
  t.ok(read > 250);
});

t.test('rows that outgrow memory come back from disk in their order', async (t) => {
  const store = new RowGroups(50);
  const groups = [newRowGroup(), newRowGroup(), newRowGroup()];
  const rows = Array.from({ length: 100 }, (_, i) => `ü${i}`);
  for (const [i, text] of rows.entries()) {
    store.add(groups[i % 3], text);
    if (store.isFull) await store.spill();
  }
  for (const [index, group] of groups.entries()) {
    const back = [];
    for await (const part of store.rowsOf(group)) back.push(...part);
    t.ok(group.spilled.length);
    t.strictSame(
      back,
      rows.filter((_, i) => i % 3 === index),
    );
  }
  await store.close();
});
