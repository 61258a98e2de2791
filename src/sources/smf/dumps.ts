import { counted, formatCount, listed } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import type { Chunks } from '../recording/bytes.js';
import type { FileContext, LocatedSnapshot } from '../recording/options.js';
import { RecordSplitter } from './segments.js';
import { finishedThreadOf, type FinishedThread } from './type-101.js';

const DB2_ACCOUNTING = 101;
const TYPE_AT = 5;
const MAX_TOKEN = 999_999;
const MAX_THREADS_A_SNAPSHOT = 10_000;
const MAX_SUBSYSTEMS = 1000;
/** Db2's tasks write their records a little out of order. Only a longer step back is worth a warning. */
const DISORDER_MS = 60_000;

const TYPE_NAMES: Partial<Record<number, string>> = {
  2: 'dump header',
  3: 'dump trailer',
  30: 'jobs',
  100: 'Db2 statistics',
  101: 'Db2 packages',
  102: 'Db2 performance',
  110: 'CICS',
  115: 'MQ statistics',
  116: 'MQ accounting',
};

function describe(skipped: Map<number, number>): string {
  const types = [...skipped].sort(([a], [b]) => a - b);
  return listed(
    types.map(
      ([type, count]) => `${formatCount(count)} of type ${type}${TYPE_NAMES[type] ? ` (${TYPE_NAMES[type]})` : ''}`,
    ),
  );
}

/**
 * Turns SMF dumps into snapshots, each with the threads that ended in one second. A record has no token, so the threads
 * are numbered. It lasts for all the files, because a series may span them.
 */
export class SmfDumps {
  private threads = 0;
  private readonly open = new Map<string, LocatedSnapshot>();
  private readonly latest = new Map<string, number>();

  async *read(chunks: Chunks, blocked: boolean, context: FileContext): AsyncIterable<LocatedSnapshot> {
    const { file, options, warn } = context;
    const splitter = new RecordSplitter(file, blocked);
    const skipped = new Map<number, number>();
    const before = this.threads;
    let records = 0;
    const place = () => `${file}: record ${records} at byte ${splitter.recordAt}`;
    try {
      for await (const chunk of chunks) {
        for (const bytes of splitter.split(chunk)) {
          records++;
          const type = bytes[TYPE_AT] ?? 0;
          const finished = type === DB2_ACCOUNTING ? this.decode(bytes, options.timezone, place) : undefined;
          if (!finished) skipped.set(type, (skipped.get(type) ?? 0) + 1);
          const full = finished && this.add(finished, place, context);
          if (full) yield full;
        }
      }
      splitter.finish();
    } catch (error) {
      yield* this.closeAll();
      throw error;
    }
    yield* this.closeAll();
    if (this.threads === before) {
      throw new InputError(
        `${file}: no Db2 accounting record (SMF type 101) among its ${counted(records, 'record')}: ${describe(skipped)}; dump TYPE(101), with Db2's accounting trace on`,
      );
    }
    const read = counted(this.threads - before, 'accounting record');
    if (skipped.size) warn(`${file} skipped`, `${file}: note: read ${read}, and skipped ${describe(skipped)}`);
  }

  private decode(bytes: Buffer, timezone: string | undefined, place: () => string): FinishedThread | undefined {
    try {
      return finishedThreadOf(bytes, (this.threads % MAX_TOKEN) + 1, timezone);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${place()}: ${error.message}`) : error;
    }
  }

  /** Returns the subsystem's last snapshot, if this thread starts the next. */
  private add({ ssid, at, thread }: FinishedThread, place: () => string, { file, warn }: FileContext) {
    this.threads++;
    const latest = this.latest.get(ssid);
    if (latest === undefined && this.latest.size >= MAX_SUBSYSTEMS)
      throw new InputError(`${place()}: over ${formatCount(MAX_SUBSYSTEMS)} subsystems, which is the limit`);
    if (latest !== undefined && at < latest - DISORDER_MS) {
      warn(
        `${file} order`,
        `${place()}: warning: time runs backwards for ${ssid}, so such threads count as ending later than they did; sort the dump by date and time`,
      );
    }
    const last = this.open.get(ssid);
    const snapshot = last?.snapshot;
    const isSameSecond = snapshot && Math.floor(at / 1000) <= Math.floor(snapshot.at / 1000);
    if (isSameSecond && snapshot.threads.length < MAX_THREADS_A_SNAPSHOT) {
      snapshot.threads.push(thread);
      if (at > snapshot.at) this.latest.set(ssid, (snapshot.at = at));
      return undefined;
    }
    const next = { ssid, at: Math.max(at, (latest ?? -1) + 1), complete: true, threads: [thread] };
    this.latest.set(ssid, next.at);
    this.open.set(ssid, { snapshot: next, place: place() });
    return last;
  }

  private closeAll(): LocatedSnapshot[] {
    const all = [...this.open.values()].sort((a, b) => a.snapshot.at - b.snapshot.at);
    this.open.clear();
    return all;
  }
}
