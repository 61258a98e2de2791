import fc from 'fast-check';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import t from 'tap';
import { InputError } from '../../../src/text/input-error.js';
import { readSnapshot, snapshotToJson } from '../../../src/thread/parse/read-snapshot.js';
import { remoteDetail, remoteRow, reply, report, row } from '../../support/display-thread.js';
import { folderWith } from '../../support/program.js';
import { readAll, readContent } from '../../support/recordings.js';

const NINE = Date.parse('2026-03-02T09:00:00Z');
const raw = (minute, threads = [], ssid = 'DB2A') => ({ ssid, at: `2026-03-02T09:0${minute}:00Z`, threads });
const lines = (...snapshots) => snapshots.map((snapshot) => `${JSON.stringify(snapshot)}\n`).join('');
const minutes = ({ snapshots }) => snapshots.map(({ ssid, at }) => `${ssid} ${(at - NINE) / 60_000}`);

const RAW = [raw(0, [{ token: 1, workstation: 'Zürich "}]\\', cpu: 1.5 }]), raw(1)];
const JSON_LINES = lines(...RAW);
const CSV = 'ssid,at,token,workstation,cpu\nDB2A,2026-03-02 09:01,,,\nDB2A,2026-03-02 09:00,1,"Zürich ""}]\\",1.5\n';
const REPORT = `${report([row(1), remoteRow(2), ' V441-ACCOUNTING=Zürich,token,plan', ...remoteDetail(2)]).join('\n')}\n`;

const SAVINGS = {
  'a byte-order mark': (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'empty lines': (text) => `\n${text.replaceAll('\n', '\n\n')}`,
  'no last line end': (text) => text.trimEnd(),
  'an end-of-file mark': (text) => `${text}\x1a`,
  'UTF-16': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  'UTF-16 with no mark': (text) => iconv.encode(text, 'utf-16be'),
  gzip: (text) => gzipSync(text),
  'gzip in two members': (text) => Buffer.concat([gzipSync(text.slice(0, 9)), gzipSync(text.slice(9))]),
};

t.test('every format reads the same however it was saved', async (t) => {
  const clean = { snapshots: RAW.map((snapshot) => readSnapshot(snapshot)), warnings: [] };
  const reported = await readContent(t, REPORT, { at: NINE });
  t.equal(reported.snapshots[0].threads[1].accounting, 'Zürich,token,plan');
  for (const [text, expected, options] of [
    [JSON_LINES, clean],
    [`${JSON.stringify(RAW, null, 2)}\n`, clean],
    [JSON.stringify(RAW), clean],
    [RAW.map((snapshot) => JSON.stringify(snapshot, null, '\t')).join('\n'), clean],
    [CSV, clean],
    [REPORT, reported, { at: NINE }],
  ]) {
    for (const [how, save] of Object.entries(SAVINGS))
      t.strictSame(await readContent(t, save(text), options), expected, how);
    t.strictSame(await readContent(t, iconv.encode(text, 'cp850'), { ...options, encoding: 'cp850' }), expected);
    const guessed = await readContent(t, iconv.encode(text, 'windows-1252'), options);
    t.strictSame(guessed.snapshots, expected.snapshots);
    t.match(guessed.warnings, [/read as Windows-1252.*Zürich.*--encoding/]);
  }
});

t.test('characters and lines that straddle a read are put together', async (t) => {
  const accounting = '€'.repeat(900_000);
  const { snapshots, warnings } = await readContent(t, lines(raw(0, [{ token: 1, accounting }]), raw(1)));
  t.ok(snapshots[0].threads[0].accounting === accounting);
  t.strictSame([snapshots.length, warnings], [2, []]);
});

t.test('a fault names its file, line and field', async (t) => {
  const pretty = JSON.stringify([raw(0), raw(1, [{ token: 4, cpu: -1 }])], null, 1);
  for (const [content, message] of [
    [`${lines(raw(0))}\n${lines(raw(1, [{ token: 4, cpu: -1 }]))}`, /rec:3: thread 4: cpu: -1 is negative/],
    [pretty, /rec:7: thread 4: cpu/],
    [pretty.replace('"cpu"', 'cpu'), /rec:13: not valid JSON/],
    [pretty.slice(0, -12), /rec:7: .*never closed/],
    [`${lines(raw(0))}{"ssid":\n${lines(raw(1))}`, /rec:2: not valid JSON/],
    [`${lines(raw(0))}{"ssid": oops}`, /rec:2: not valid JSON/],
    [`# notes\n${JSON_LINES}`, /rec:1: .*above line 2/],
    [lines(raw(2), raw(0, [], 'DB2B'), raw(1)), /rec:3: at: time runs backwards for DB2A.*rec:1/],
    ['Dear all,\n', /rec: not a recording/],
    ['PK\x03\x04....', /Excel workbook/],
    [Buffer.from('c4e2d5e5f4f0f1c9404060c4c2f2c140', 'hex'), /EBCDIC/],
    [gzipSync(JSON_LINES).fill(7, 12, 30), /damaged gzip/],
    ['', /no snapshots/],
  ]) {
    await t.rejects(readContent(t, content), { name: 'InputError', message });
  }
  await t.rejects(readAll([join(folderWith(t), 'absent')]), /absent: no such file/);
  await t.rejects(readContent(t, CSV, { timezone: 'Berlin' }), /unknown time zone "Berlin"/);
  await t.rejects(readContent(t, CSV, { encoding: 'klingon' }), /unknown encoding/);
});

t.test('a file cut at any byte keeps every whole line, and says so when it loses one', async (t) => {
  const path = join(folderWith(t), 'rec');
  const [first, last] = [lines(raw(0)), lines(raw(1, [{ token: 1, plan: 'Ä' }]))];
  for (const pack of [Buffer.from, gzipSync]) {
    const seen = new Set();
    for (let length = 1; length < pack(last).length; length++) {
      writeFileSync(path, Buffer.concat([pack(first), pack(last).subarray(0, length)]));
      const { snapshots, warnings } = await readAll([path]);
      seen.add(snapshots.length === 2 ? 'whole' : `${snapshots.length} ${/cut short/.test(warnings)}`);
    }
    t.strictSame([...seen], ['1 true', 'whole']);
  }
  await t.rejects(readContent(t, gzipSync(CSV).subarray(0, -4)), /the end is missing/);
});

t.test('a folder is its recordings in name order, and time may not run backwards across files', async (t) => {
  const files = {
    'day10.jsonl.gz': gzipSync(lines(raw(2))),
    'day9.csv': CSV,
    'day11.jsonl': '',
    'README.md': 'x',
    '.hidden.json': 'x',
  };
  const folder = folderWith(t, files);
  const progress = [];
  const read = await readAll([folder], { onProgress: (...counts) => progress.push(counts) });
  t.strictSame(minutes(read), ['DB2A 0', 'DB2A 1', 'DB2A 2']);
  t.match(read.warnings, [/day11.jsonl: warning: the file is empty/]);
  const total = Buffer.byteLength(CSV) + files['day10.jsonl.gz'].length;
  t.strictSame(progress.at(-1), [total, total]);
  await t.rejects(
    readAll([join(folder, 'day10.jsonl.gz'), join(folder, 'day9.csv')]),
    /day9.csv:3: at: time runs backwards.*day10/,
  );
});

t.test('an unknown field draws one warning; --ssid and --at fill gaps and replace nothing', async (t) => {
  const typo = [{ token: 1, cup: 1 }];
  t.strictSame(
    (await readContent(t, lines(raw(0, typo), raw(1, typo)))).warnings.map((text) => text.replace(/.*rec/, '')),
    [':1: warning: unknown field cup; did you mean cpu?'],
  );
  t.strictSame(minutes(await readContent(t, '{"threads":[]}', { ssid: 'db2x', at: '2026-03-02 09:05' })), ['DB2X 5']);
  t.match(await readContent(t, JSON_LINES, { ssid: 'DB2X' }), {
    snapshots: [{ ssid: 'DB2A' }],
    warnings: [/--ssid does not replace/],
  });
});

const at = (minute) => `09:0${minute}:00.00`;
const LOGS = {
  'the system log': (body, minute) =>
    body.flatMap((line, i) => {
      const stamped = (text) => `MR4040000 SYS1     26061 ${at(minute)} STC00042 00000090  ${text}`;
      if (line.startsWith('DSN')) return stamped(i === 1 ? `${line} 417` : line);
      const further = (number, text) => `${'DR'.padEnd(42)}${number} 00000090  ${text}`;
      return [further(417, line), stamped('IEE114I ACTIVITY 902'), further(902, row(666))];
    }),
  'a job log': (body, minute) => [
    ' 00.00.01 STC00042 ---- MONDAY,    02 MAR 2026 ----',
    ...body.map((line) =>
      line.startsWith('DSN') ? ` 09.0${minute}.00 STC00042  ${line}` : `    417             ${line}`,
    ),
  ],
  'a console session': (body, minute) =>
    body.map((line) => (line.startsWith('DSN') ? `SYS1   2026061  ${at(minute)}   ` : '').padEnd(30) + line),
  'a stamp on the messages alone': (body, minute) =>
    body.map((line) => (line.startsWith('DSN') ? `2026-03-02 ${at(minute)} ` : '') + line),
  'a stamp on every line': (body, minute) => body.map((line) => `[2026-03-02T${at(minute)}Z] ${line}`),
  'a date above each report': (body, minute) => [
    `Mon Mar  2 09:0${minute}:00 UTC 2026`,
    '-DIS THD(*)',
    ...body.map((line) => `\t${line}`.padEnd(90)),
  ],
};

t.test('reports in a log are timed by it, and give age and requests', async (t) => {
  const body = (requests) =>
    report([row(1, { requests }), remoteRow(2), ' V441-ACCOUNTING=09:30:00 DSN9022I -X DSNVDT', ...remoteDetail(2)]);
  const plain = await readContent(t, [...body(32760), ...body(5)].join('\n'), { at: NINE, interval: 120 });
  t.has(plain.snapshots[1], {
    ssid: 'DB2A',
    at: NINE + 120_000,
    complete: true,
    threads: [{ elapsed: 120, sql: 13 }, { token: 2 }],
  });
  for (const [name, log] of Object.entries(LOGS)) {
    t.strictSame(await readContent(t, [...log(body(32760), 0), ...log(body(5), 2)].join('\r\n')), plain, name);
  }
});

t.test('a long series of reports is read across reads and files', async (t) => {
  const series = (from) =>
    Array.from({ length: 3000 }, (_, i) => report([remoteRow(2, { requests: from + i }), ...remoteDetail(2)]))
      .flat()
      .join('\r\n');
  const { snapshots, warnings } = await readAll([folderWith(t, { 'a.txt': series(0), 'b.txt': series(3000) })], {
    at: NINE,
    interval: 1,
  });
  t.strictSame([snapshots.length, warnings], [6000, []]);
  t.has(snapshots.at(-1).threads, [{ elapsed: 5999, sql: 5999 }]);
});

t.test('what a saved report leaves unsaid is asked for, never guessed', async (t) => {
  const text = (...reports) => reports.flat().join('\n');
  await t.rejects(readContent(t, REPORT), /rec:1: .*give --at/);
  await t.rejects(readContent(t, REPORT + REPORT, { at: NINE }), /rec:11: .*give --interval/);
  await t.rejects(readContent(t, `03/02/2026 09:00\n${REPORT}`), /--date-order/);
  await t.rejects(readContent(t, text(report([], 'ACTIVE', '=')), { at: NINE }), /give --ssid/);
  const two = text(report([row(1)]), report([row(1)], 'ACTIVE', '-DB2B'));
  t.strictSame(minutes(await readContent(t, two, { at: NINE })), ['DB2A 0', 'DB2B 0']);
  await t.rejects(readContent(t, two, { at: NINE, ssid: 'X' }), /another command prefix/);
});

t.test('a report of inactive threads joins that of the active ones; a cut or failed one ends no thread', async (t) => {
  const shapes = async (...reports) => {
    const { snapshots, warnings } = await readContent(t, reports.flat().join('\n'), { at: NINE, interval: 60 });
    return [
      ...snapshots.map(({ complete, threads }) => `${complete} ${threads.map(({ token }) => token)}`),
      ...warnings.map((text) => /rec:\d+/.exec(text)[0]),
    ];
  };
  const [active, inactive] = [report([row(1)]), report([remoteRow(2)], 'INACTIVE')];
  const none = reply(['DSNV419I  -DB2A NO CONNECTIONS FOUND']);
  t.strictSame(await shapes(active, inactive, active), ['true 1,2', 'true 1']);
  t.strictSame(await shapes(inactive), ['false 2']);
  t.strictSame(await shapes(active.slice(0, -2), active), ['false 1', 'true 1', 'rec:5']);
  t.strictSame(await shapes(active, [active[0], "DSN9023I  -DB2A DSNVDT '-DISPLAY THREAD' ABNORMAL COMPLETION"]), [
    'true 1',
    'rec:7',
  ]);
  t.strictSame(await shapes(active, none), ['true 1', 'true ']);
  t.strictSame(await shapes(['-DIS THD(*)'], active, ['-DIS THD(*) TYPE(INACTIVE)'], none), ['true 1']);
});

t.test('any damage to any format gives sound snapshots or an InputError', async (t) => {
  const path = join(folderWith(t), 'rec');
  const files = [
    JSON_LINES,
    JSON.stringify(RAW, null, 1),
    CSV,
    CSV.replaceAll(',', ';'),
    REPORT,
    gzipSync(JSON_LINES),
    LOGS['the system log'](report([row(1)]), 0).join('\n'),
  ];
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\,;\n\r{}[]-.9 ')));
  const edit = fc.tuple(fc.nat(1000), fc.nat(6), fc.array(byte, { maxLength: 3 }));
  const outcomes = { read: 0, refused: 0 };
  const property = fc.asyncProperty(
    fc.constantFrom(...files),
    fc.array(edit, { minLength: 1, maxLength: 3 }),
    async (file, edits) => {
      const bytes = [...Buffer.from(file)];
      for (const [place, removed, added] of edits) bytes.splice(place % bytes.length, removed, ...added);
      writeFileSync(path, Buffer.from(bytes));
      const read = await readAll([path], { at: NINE }).catch((error) => {
        if (!(error instanceof InputError)) throw error;
      });
      outcomes[read ? 'read' : 'refused']++;
      return (read?.snapshots ?? [])
        .map(snapshotToJson)
        .every((line) => snapshotToJson(readSnapshot(JSON.parse(line))) === line);
    },
  );
  await fc.assert(property, { seed: 31, numRuns: 600 });
  t.ok(outcomes.read > 60 && outcomes.refused > 60);
});
