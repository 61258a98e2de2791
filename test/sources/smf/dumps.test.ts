import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { CP037 } from '../../../src/policy/syntax/ebcdic.js';
import { readRecordings } from '../../../src/sources/recording/read.js';
import { SmfDumps } from '../../../src/sources/smf/dumps.js';
import { InputError } from '../../../src/text/input-error.js';
import { readSnapshot, snapshotToJson } from '../../../src/thread/parse/read-snapshot.js';
import { accountingRecord, blocked, smfRecord, spanned } from '../../support/db2-records.mjs';
import { folderWith, runProgram } from '../../support/program.js';
import { readContent } from '../../support/recordings.js';

const AT = Date.parse('2026-03-02T09:00:00Z');
const FIELDS = {
  ...{ uniqueness: 'C0FFEE000001', plan: 'DISTSERV', authid: 'APP#1', correlation: 'java.exe', connection: 'SERVER' },
  ...{ workstation: 'ws1', clientApplication: 'Billing run', clientAuthid: 'clerk7' },
  ...{ elapsed: 90.5, cpu: 12.000001, db2Elapsed: 80, db2Cpu: 11.25, ioWait: 3, lockWait: 4, commits: 5, rollbacks: 6 },
  ...{ selects: 7, opens: 8, fetches: 2 ** 40, inserts: 10, updates: 11, deletes: 12, rowsFetched: 13 },
  ...{ rowsInserted: 14, rowsUpdated: 15, rowsDeleted: 16, getpagesByPool: { 0: 4_000_000_000, 80: 500_000_000 } },
  ...{ deadlocks: 17, suspends: 18, timeouts: 19, escalationsShared: 20, escalationsExclusive: 21, peakPageLocks: 22 },
};
const ended = (seconds, more = {}) => accountingRecord({ at: AT + seconds * 1000, ...more });
const plain = (value) => JSON.parse(JSON.stringify(value));
const read = (t, records, options = {}) => readContent(t, Buffer.concat(records), options);
const RECORDS = [smfRecord(2, AT, 18), ended(0, FIELDS), smfRecord(30, AT, 900), ended(0.5), ended(2), ended(3)];

async function inChunks(bytes, size, isBlocked) {
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
  const snapshots = [];
  const context = { file: 'dump', options: { timezone: 'UTC' }, warn: () => {} };
  for await (const { snapshot } of new SmfDumps().read(chunks(), isBlocked, context)) snapshots.push(snapshot);
  return snapshots;
}

t.test('a record is one finished thread, and other records are counted', async (t) => {
  const { snapshots, warnings } = await read(t, [...RECORDS, accountingRecord({ at: AT }, 239)]);
  t.strictSame(plain(snapshots[0].threads[0]), {
    ...{ token: 1, ...FIELDS, connectionType: 'TSO', jobname: 'java.exe', networkId: 'NET1', luName: 'LU1' },
    ...{ started: '2026-03-02T08:58:29.500Z', getpages: 4_500_000_000 },
  });
  t.strictSame(
    snapshots.map(({ ssid, at, threads }) => `${ssid} ${at - AT} ${threads.map(({ token }) => token)}`),
    ['DB2A 500 1,2', 'DB2A 2000 3', 'DB2A 3000 4'],
  );
  t.match(warnings, [/read 4 accounting records, and skipped 1 of type 2 .*, 1 of type 30 .* and 1 of type 101/]);
});

t.test('blocks, spans, gzip and the size of a chunk change nothing', async (t) => {
  const { snapshots } = await read(t, RECORDS);
  const segments = RECORDS.flatMap((record) => spanned(record, 700));
  const forms = [segments, blocked(RECORDS, 2), blocked(segments, 2), blocked(segments, 99, { large: true })];
  for (const [index, form] of forms.entries()) {
    t.strictSame((await read(t, form)).snapshots, snapshots);
    t.strictSame((await read(t, [gzipSync(Buffer.concat(form))])).snapshots, snapshots);
    for (const size of [3, 701]) t.strictSame(await inChunks(Buffer.concat(form), size, index > 0), snapshots);
  }
});

t.test('what a record lacks is unknown, and its zone matters only without a clock', async (t) => {
  const records = [ended(0, { noClock: true, sqlLength: 200, type: 77 }), ended(1, { ssid: 'DB2B', type: 8 })];
  const [local, exact] = (await read(t, records, { timezone: 'Europe/Berlin' })).snapshots;
  t.strictSame([local.at, exact.at, exact.ssid], [AT - 3_600_000, AT + 1000, 'DB2B']);
  const { elapsed, rowsFetched, getpages, fetches, unknown } = local.threads[0];
  t.strictSame([elapsed, rowsFetched, getpages, fetches], [undefined, undefined, undefined, 0]);
  t.strictSame(
    [unknown, exact.threads[0].connectionType, exact.threads[0].jobname],
    [['connectionType'], 'DRDA', undefined],
  );
});

t.test('a record out of order is kept', async (t) => {
  const { snapshots, warnings } = await read(t, [ended(100), ended(99), ended(0), ended(101)]);
  t.strictSame(
    snapshots.map(({ threads }) => threads.length),
    [3, 1],
  );
  t.match(warnings, [/record 3 at byte \d+: warning: time runs backwards for DB2A/]);
});

t.test('a dump that cannot be read says why, and how to mend it', async (t) => {
  const bare = Buffer.concat(RECORDS.map((record) => record.subarray(4)));
  const asText = (bytes) => Buffer.from(bytes.map((byte) => CP037[byte]));
  const packed = Buffer.from(ended(0)).fill(0x83, 28);
  const [first, middle, last] = spanned(ended(0), 700);
  for (const [records, message] of [
    [
      [smfRecord(116, AT), smfRecord(116, AT)],
      /no Db2 accounting record .* 2 records: 2 of type 116 \(MQ accounting\)/,
    ],
    [[bare], /lost its record lengths.*quote site rdw/],
    [[asText(bare)], /transferred as text.*binary/],
    [[asText(Buffer.concat(RECORDS))], /transferred as text/],
    [[Buffer.from(asText(bare).toString('latin1'))], /transferred as text/],
    [[RECORDS[0], ended(0).subarray(0, 99)], /byte 18: the dump is cut short.*transfer it again/],
    [[RECORDS[0], first, middle], /byte 18: the dump is cut short/],
    [[blocked(RECORDS, 9)[0].subarray(0, 22 + ended(0, FIELDS).length)], /cut short/],
    [[RECORDS[0], packed], /record 2 at byte 18: .*SMFCOMP=ON.*DSNTSMFD/],
    [[RECORDS[0], last], /byte 18: a spanned record lacks its first segment/],
    [[first, ended(0)], /byte 704: a spanned record lacks its last segment/],
    [[first, ...Array(99).fill(middle)], /byte 0: a spanned record is over 65,536 bytes/],
    [[RECORDS[0], Buffer.from('\r\n'), ended(0)], /byte 18: X'0D0A....' is no descriptor word/],
  ])
    await t.rejects(read(t, records), message);
});

t.test('the threads before a fault are delivered', async (t) => {
  const folder = folderWith(t, { 'day.smf': Buffer.concat(RECORDS).subarray(0, -1) });
  let threads = 0;
  await t.rejects(async () => {
    for await (const snapshot of readRecordings([folder])) threads += snapshot.threads.length;
  }, /cut short/);
  t.equal(threads, 3);
});

t.test('fuzz: damage gives a located error or valid threads, and a bad triplet never another value', async (t) => {
  let seed = 18;
  const below = (limit) => (seed = (seed * 48_271) % 0x7fffffff) % limit;
  const record = ended(0, FIELDS);
  const [{ threads: sound }] = await inChunks(record, 4096, false);
  const faults = [];
  let refused = 0;
  for (let round = 0; round < 4000; round++) {
    const bytes = Buffer.from(record);
    const movesSection = round % 2 === 0;
    if (movesSection) bytes.writeUInt32BE(below(round % 4 ? 2200 : 2 ** 31), 28 + 8 * below(5));
    else for (let i = below(6); i >= 0; i--) bytes[below(round % 3 ? 90 : bytes.length)] = below(256);
    try {
      const [snapshot] = await inChunks(bytes, 4096, false);
      readSnapshot(JSON.parse(snapshotToJson(snapshot)));
      if (movesSection && JSON.stringify(snapshot.threads) !== JSON.stringify(sound)) faults.push(`${round}: wrong`);
    } catch (error) {
      refused++;
      if (!(error instanceof InputError) || !/^dump: (.*byte \d+|no Db2)/.test(error.message))
        faults.push(`${round}: ${error.message}`);
    }
  }
  t.strictSame(faults, []);
  t.ok(refused > 2000 && refused < 4000, `${refused} refused`);
});

t.test('replay and suggest read a dump', async (t) => {
  const records = Array.from({ length: 300 }, (_, i) => ended(i, { elapsed: 700, cpu: i === 7 ? 600 : 1 + (i % 5) }));
  const cwd = folderWith(t, { dump: Buffer.concat(records), 'p.rules': 'LIMIT PID(HOG) MAX_CPU(60) ACTION(CANCEL)' });
  const [replay, suggest] = await Promise.all([
    runProgram(['replay', '--policy', 'p.rules', '--json', join(cwd, 'dump')], { cwd }),
    runProgram(['suggest', 'dump'], { cwd }),
  ]);
  t.match(replay, { code: 0, stdout: /"HOG"/ });
  t.match(suggest, { code: 0, stdout: /PLAN\(BILLING\)[^]*MAX_CPU/ });
});
