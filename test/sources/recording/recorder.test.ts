import { readdirSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import Type from 'typebox';
import { Recorder, RecordSetting } from '../../../src/sources/recording/recorder.js';
import { recordingSource } from '../../../src/sources/recording/source.js';
import { readCheckedYaml } from '../../../src/text/checked-yaml.js';
import { snapshotToJson } from '../../../src/thread/parse/read-snapshot.js';
import { eventually, folderWith } from '../../support/program.js';
import { readAll } from '../../support/recordings.js';

const NINE = Date.parse('2026-03-02T09:00:00Z');
const snapshot = (second, ssid = 'DB2A') => ({
  ssid,
  at: NINE + second * 1000,
  complete: true,
  threads: [{ token: 1, cpu: second }],
});
const series = (from, to) => Array.from({ length: to - from }, (_, i) => snapshot(from + i));

async function record(folder, setting, snapshots) {
  const errors = [];
  const recorder = new Recorder(
    'DB2A',
    setting,
    (path) => join(folder, path),
    (message) => errors.push(message),
  );
  for (const each of snapshots) recorder.write(each);
  await recorder.close();
  return errors;
}

t.test(
  'what is recorded reads back, across rotation and restart, from files that only their owner can read',
  async (t) => {
    for (const gzip of [false, true]) {
      const folder = folderWith(t);
      const setting = { path: 'rec', fileSize: '1KB', gzip };
      t.strictSame(
        [await record(folder, setting, series(0, 30)), await record(folder, setting, series(30, 40))],
        [[], []],
      );
      t.strictSame(await readAll([join(folder, 'rec')]), { snapshots: series(0, 40), warnings: [] });
      const files = readdirSync(join(folder, 'rec')).map((name) => statSync(join(folder, 'rec', name)));
      t.ok(files.length > 3 && files.every(({ size, mode }) => size <= 1024 && (mode & 0o777) === 0o600));
    }
  },
);

t.test("the oldest files go to keep the total, an earlier run's too, and no file of anyone else's", async (t) => {
  const others = [
    'monday.jsonl',
    'threadwarden-DB2B-20260101T000000Z-000001.jsonl',
    'threadwarden-DB2A-20260101T000000Z-000001.keep.jsonl',
  ];
  const folder = folderWith(t, Object.fromEntries(others.map((name) => [name, 'x'.repeat(5000)])));
  others.push('threadwarden-DB2A-20260101T000000Z-000000.jsonl');
  symlinkSync('monday.jsonl', join(folder, others.at(-1)));
  for (const from of [0, 50])
    await record(folder, { path: '.', fileSize: 500, totalSize: '2KB' }, series(from, from + 50));

  const own = readdirSync(folder)
    .filter((name) => !others.includes(name))
    .map((name) => join(folder, name));
  t.equal(readdirSync(folder).length, own.length + others.length);
  const total = own.reduce((sum, path) => sum + statSync(path).size, 0);
  t.ok(total <= 2048 && total > 1500);
  const { snapshots } = await readAll(own);
  t.strictSame(snapshots, series(100 - snapshots.length, 100));
});

t.test('a file name gives the files their stem and their compression', async (t) => {
  const folder = folderWith(t);
  await record(folder, 'trace.jsonl.gz', series(0, 1));
  t.strictSame(readdirSync(folder), ['trace-DB2A-20260302T090000Z-000001.jsonl.gz']);
});

t.test('the backlog is bounded, and what is dropped is counted', async (t) => {
  const folder = folderWith(t);
  t.match(await record(folder, '.', series(0, 1005)), [/not keeping up/, /dropped 5 snapshots/]);
  t.equal((await readAll([folder])).snapshots.length, 1000);
  t.match(await record(folder, { path: 'tiny', totalSize: 10 }, series(0, 1)), [
    /larger than totalSize/,
    /dropped 1 snapshot/,
  ]);
});

t.test('a folder that cannot be written is reported once, and recording resumes when it can', async (t) => {
  const folder = folderWith(t, { rec: 'a file in the way' });
  const errors = [];
  const recorder = new Recorder(
    'DB2A',
    'rec',
    (path) => join(folder, path),
    (message) => errors.push(message),
  );
  recorder.write(snapshot(0));
  await eventually('the report', () => errors.length);
  rmSync(join(folder, 'rec'));
  recorder.write(snapshot(1));
  await recorder.close();
  t.match(errors, [/dropping snapshots: EEXIST/, /dropped 1 snapshot$/]);
  t.strictSame((await readAll([join(folder, 'rec')])).snapshots, [snapshot(1)]);
  t.equal((await record(folderWith(t, { rec: '' }), 'rec', series(0, 20))).length, 2);
});

t.test('the settings are checked', async (t) => {
  const read = (text) => readCheckedYaml(text, 'c.yaml', Type.Object({ record: RecordSetting })).value.record;
  t.equal(read('record: recordings'), 'recordings');
  t.strictSame(read('record: { path: r, totalSize: 2 GB, fileSize: 4096 }'), {
    path: 'r',
    totalSize: '2 GB',
    fileSize: 4096,
  });
  t.throws(() => read('record: { path: r, totalSize: big }'), /KB, MB or GB/);
  const source = (text) => readCheckedYaml(text, 'c.yaml', recordingSource.schema).value;
  t.has(source('{ type: recording, path: a.csv, dateOrder: dmy, columns: { CPU Time: cpu } }'), {
    columns: { 'CPU Time': 'cpu' },
  });
  t.throws(() => source('{ type: recording, path: a.csv, speed: 0 }'), /speed/);
});

async function open(t, content, settings = {}) {
  const folder = folderWith(t, { rec: content });
  const warnings = [];
  const context = {
    resolvePath: (path) => join(folder, path),
    timezone: 'Europe/Berlin',
    warn: (...heard) => warnings.push(heard),
  };
  const sources = await recordingSource.open({ type: 'recording', path: 'rec', speed: 1e6, ...settings }, context);
  t.teardown(() => Promise.all(sources.map((source) => source.close())));
  return { sources, warnings };
}

const { signal } = new AbortController();
const RECORDING = [snapshot(0), snapshot(0, 'DB2B'), snapshot(1), snapshot(3600)].map(snapshotToJson).join('\n');

t.test('a recording is a source for each of its subsystems, which resumes after a given instant', async (t) => {
  const { sources } = await open(t, RECORDING);
  t.strictSame(
    sources.map(({ ssid }) => ssid),
    ['DB2A', 'DB2B'],
  );
  const [a, b] = sources;
  const next = async (source, after) => (await source.waitForNext(after, signal)) && source.poll({ signal });
  t.strictSame(await next(a, NINE), snapshot(1));
  t.strictSame(await next(a, NINE), snapshot(1), 'a wakeup that failed gets its snapshot again');
  t.strictSame(await next(a, NINE + 1000), snapshot(3600));
  t.equal(await next(a, NINE + 3_600_000), false);
  t.strictSame(await b.poll({ signal }), snapshot(0, 'DB2B'));
  await t.rejects(b.poll({ signal }), /has ended/);
  t.match(await a.act(), { result: 'done', detail: /nothing was sent/ });
});

t.test('it waits for a snapshot that is not due, until it is told to stop', async (t) => {
  const [source] = (await open(t, RECORDING, { speed: 1 })).sources;
  t.ok(await source.waitForNext(NINE, signal));
  await t.rejects(source.waitForNext(NINE + 1000, AbortSignal.timeout(100)), { name: 'AbortError' });
});

t.test("it reads in the policy's zone, passes on warnings once, and refuses a bad file at the start", async (t) => {
  const { sources, warnings } = await open(t, 'at,Thread,cup\n2026-03-02 10:00,1,2', {
    ssid: 'db2c',
    columns: { Thread: 'token' },
  });
  t.strictSame(await sources[0].poll({ signal }), { ssid: 'DB2C', at: NINE, complete: true, threads: [{ token: 1 }] });
  t.equal(warnings.length, 1);
  t.match(warnings, [['DB2C', /unknown field cup/]]);
  await t.rejects(open(t, `${RECORDING}\nnonsense\n`), { name: 'InputError', message: /rec:5/ });
});
