import t from 'tap';
import { ebcdicPage } from '../../../src/text/code-pages.js';
import { readValue } from '../../../src/thread/parse/field-values.js';
import { remoteDetail, remoteRow, report, row } from '../../support/display-thread.js';
import { readContent } from '../../support/recordings.js';
import { ACCOUNTING, CLP, collapsed, EXPANDED, PSQL } from '../../support/saved-files.js';

const GIVEN = { ssid: 'DB2A', at: '2026-03-02T09:00:00Z' };
const read = (t, text, options = {}) => readContent(t, text, { ...GIVEN, ...options });
const threadsOf = async (t, text, options = {}) => (await read(t, text, options)).snapshots[0].threads;

t.test('listings are cut at their columns', async (t) => {
  t.strictSame(await threadsOf(t, `db2 => select * from v\n${CLP}`), [
    { token: 17, plan: 'my plan', cpu: 12.5 },
    { token: 18, plan: 'BÜRO', authid: 'CLERK' },
  ]);
  t.strictSame(await threadsOf(t, PSQL), [
    { token: 7, plan: 'a | b', elapsed: 86_401, blockedBy: [8, 9] },
    { token: 8, plan: 'two\nlines', elapsed: 2.5, blockedBy: [] },
  ]);
  t.match(await threadsOf(t, EXPANDED), [
    { token: 7, connectionType: 'UTILITY', elapsed: 60, unknown: ['authid', 'plan'] },
    { token: 8, where: 'IDLE' },
  ]);
});

t.test('a damaged listing says so', async (t) => {
  await t.rejects(read(t, CLP.replace('2 record', '3 record')), /rec:7: the listing counts 3 rows, but 2/);
  await t.rejects(read(t, CLP.replace('         17 my', '17 a long shifted')), /rec:4: the row does not fit/);
  await t.rejects(read(t, CLP + CLP.replace('CPU', 'SQL')), /rec:9: these are other columns/);
  t.match((await read(t, PSQL.replace('(2 rows)', ''))).warnings, [/may be cut short/]);
  await t.rejects(read(t, EXPANDED, { at: '2026-03-02T07:00:00Z' }), /xact_start: .* is after the snapshot/);
});

t.test('each row of the accounting table is a thread', async (t) => {
  const { snapshots, warnings } = await readContent(t, ACCOUNTING);
  t.match(snapshots[0].threads, [
    { token: 2, plan: 'BILLING', connectionType: 'IMSBMP', commits: 4, cpu: 1.5 },
    { token: 3, connectionType: 'RRSAF', cpu: 0.25 },
  ]);
  t.strictSame(warnings, []);
  await t.rejects(readContent(t, ACCOUNTING.replace('RELEASE', 'OCCURRENCES')), /sums several threads/);
});

t.test("monitors' words and units", async (t) => {
  const times = { '00:01:02:500': 62.5, '02-01:30': 178_200, '1-00:00:09': 86_409, '2h 5m': 7500, '45 ms': 0.045 };
  for (const [text, seconds] of Object.entries(times)) t.equal(readValue('cpu', text, {}), seconds, text);
  for (const text of ['01:02:03:04', '5M', '-00:00:05', '1 day -01:00:00']) t.throws(() => readValue('cpu', text, {}));
  t.equal(readValue('connectionType', 'Call Attach', {}), 'DB2CALL');
  t.throws(() => readValue('connectionType', 'IMS', {}));
  const { snapshots, warnings } = await read(t, 'token,getpages,t\n1,1.5M,2s', { columns: { t: 'cpu:ms' } });
  t.strictSame(snapshots[0].threads, [{ token: 1, getpages: 1_500_000, cpu: 2 }]);
  t.match(warnings, [/powers of 1,000/]);
});

t.test('an EBCDIC recording needs its code page', async (t) => {
  const page = ebcdicPage('cp273').decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
  const bytes = Buffer.from([...'token,authid\x851,A@B\x85'].map((character) => page.indexOf(character)));
  await t.rejects(read(t, bytes), /EBCDIC.*--encoding/);
  t.strictSame(await threadsOf(t, bytes, { encoding: 'cp273' }), [{ token: 1, authid: 'A@B' }]);
});

t.test('a report with collapsed or shifted blanks is read where it has one reading', async (t) => {
  const client = ' V437-WORKSTATION=W, USERID=U, APPLICATION NAME=A';
  const lines = report([row(1), remoteRow(2), client, ...remoteDetail(2), row(3, { inDb2: false })]);
  const expected = await threadsOf(t, lines.join('\n'));
  t.equal(expected.length, 3);
  t.strictSame(await threadsOf(t, collapsed(lines)), expected);
  t.strictSame(await threadsOf(t, lines.join('\n').replace('BATCH    ', 'BATCH ')), expected);
  await t.rejects(read(t, collapsed(report([row(1, { plan: '' })]))), /rec:4: .*which words/);
  await t.rejects(read(t, collapsed(report([row(1), client, row(2)]))), /rec:6: .*a client's text/);
  await t.rejects(read(t, report([row(1, { plan: '' }).slice(3)]).join('\n')), /rec:4: no row fits/);
  const cut = collapsed(report([row(1), row(234)])).replace(/234[^]*/, '23');
  t.match((await read(t, cut)).snapshots, [{ complete: false, threads: { length: 1 } }]);
});
