import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readRecordings } from '../dist/sources/recording/read.js';
import { snapshotToJson } from '../dist/thread/parse/read-snapshot.js';
import { accountingRecord } from '../test/support/db2-records.mjs';
import { atLeast, atMost, figure, insist, liveHeap, MB, median, timed } from './measure.js';
import { folderWith } from './program.js';

const SECONDS = 500;
const A_SECOND = 200;
const RECORDS = SECONDS * A_SECOND;
const RUNS = 3;

const recordOf = (n) =>
  accountingRecord({
    ...{ at: Date.UTC(2026, 2, 2) + (n * 1000) / A_SECOND, uniqueness: n.toString(16).padStart(12, 'C') },
    ...{ plan: `PLAN${n % 50}`, authid: `USER${n % 300}`, correlation: `JOB${n % 999}`, elapsed: 1 + (n % 97) / 7 },
    ...{ cpu: (n % 89) / 91, db2Cpu: (n % 89) / 113, db2Elapsed: (n % 97) / 9, commits: n % 9, selects: n % 500 },
    getpagesByPool: { 0: n % 7000, 1: n % 90 },
  });

async function count(file, each) {
  let threads = 0;
  for await (const snapshot of readRecordings([file])) {
    threads += snapshot.threads.length;
    each?.(snapshot, threads);
  }
  insist(threads === RECORDS, 'every record is read');
}

export async function smf() {
  const folder = folderWith();
  const [dump, lines] = [join(folder, 'day.smf'), join(folder, 'day.jsonl')];
  const records = Array.from({ length: A_SECOND }, (_, n) => recordOf(n));
  for (let second = 0; second < SECONDS; second++) {
    appendFileSync(dump, Buffer.concat(records));
    // Encoding is slow, so each record is used again with its standard header's clock a second on.
    for (const record of records) {
      const clockAt = record.readUInt32BE(28) + 16;
      record.writeBigUInt64BE(record.readBigUInt64BE(clockAt) + 4_096_000_000n, clockAt);
    }
  }
  const heaps = [];
  await count(dump, (snapshot, threads) => {
    appendFileSync(lines, `${snapshotToJson(snapshot)}\n`);
    if (threads % (RECORDS / 10) === 0) heaps.push(liveHeap());
  });

  const [fromDump, fromLines] = [[], []];
  for (let i = 0; i < RUNS; i++) {
    fromDump.push((RECORDS * 1000) / (await timed(() => count(dump))).ms);
    fromLines.push((RECORDS * 1000) / (await timed(() => count(lines))).ms);
  }
  return [
    figure('the dump', statSync(dump).size / MB, 'MB'),
    figure('from SMF', median(fromDump), 'records/s'),
    figure('the same threads from JSON Lines', median(fromLines), 'records/s'),
    figure('SMF against JSON Lines', median(fromDump) / median(fromLines), 'x', atLeast(1)),
    figure('live heap at the end against a tenth of the way', heaps.at(-1) / heaps[0], 'x', atMost(1.2)),
  ];
}
