import { counted } from '../../text/format.js';
import { isInactive, type Thread } from '../../thread/thread.js';
import { IFI_COUNTS, IFI_TIMES, type Sample } from './ifcid-148.js';

/** Sound samples in a row that prove a layout, and that prove it again once it has failed. */
export const SAMPLES_TO_PROVE = 3;
const SAMPLES_AFTER_FAULT = 10;

/** A mainframe's clock may be set to local time. */
const CLOCK_SLACK_MS = 86_400_000;
/** A call in progress is an estimate, and the clocks of one record are not read at one instant. */
const SLACK_SECONDS = 1;

const NAMES = ['plan', 'authid', 'correlation', 'connection'] as const;

const isRecordOf = (record: Thread, row: Thread) =>
  NAMES.every((name) => (record[name] ?? '') === (row[name] ?? '')) &&
  (!record.uniqueness || !row.uniqueness || record.uniqueness === row.uniqueness);

/** Why a record's times cannot be right. */
export function whyImplausible(record: Thread): string | undefined {
  const { token, elapsed } = record;
  if (elapsed === undefined) return undefined;
  const field = IFI_TIMES.find((name) => (record[name] ?? 0) > elapsed + SLACK_SECONDS);
  return field && `${field} of thread ${token} is more than its elapsed time`;
}

function whyFallen(before: Thread | undefined, now: Thread): string | undefined {
  // A thread that is reused begins a new accounting interval, with a new start.
  if (!before?.started || before.started !== now.started) return undefined;
  const fell = (slack: number) => (name: (typeof IFI_TIMES | typeof IFI_COUNTS)[number]) =>
    (now[name] ?? Infinity) < (before[name] ?? 0) - slack;
  const field = IFI_TIMES.find(fell(SLACK_SECONDS)) ?? IFI_COUNTS.find(fell(0));
  return field && `${field} of thread ${now.token} fell`;
}

/** Checks each sample against -DISPLAY THREAD and against the sample before it. */
export class LayoutProof {
  /** Why it last failed, until it is proved again. */
  fault: string | undefined;
  private needed = SAMPLES_TO_PROVE;
  private last = new Map<number, Thread>();

  get isProved(): boolean {
    return this.needed === 0;
  }

  fail(fault: string): void {
    this.fault = fault;
    this.needed = SAMPLES_AFTER_FAULT;
  }

  /** Returns the records that are certainly those of the report's threads. `now` is our own clock. */
  check(sample: Sample, rows: readonly Thread[], now: number): Thread[] {
    const records = new Map(sample.threads.map((record) => [record.token, record]));
    const tied = rows.flatMap((row) => {
      const record = records.get(row.token);
      return record && isRecordOf(record, row) ? record : [];
    });
    const earlier = this.last;
    this.last = new Map(tied.map((record) => [record.token, record]));

    // Threads come and go between the report and the sample, so only those that have lasted are expected in it.
    const lasting = rows.filter((row) => !!row.elapsed && !!row.plan && !row.protected && !isInactive(row));
    const expected = lasting.filter(({ token }) => sample.complete || records.has(token));
    const missed = expected.filter(({ token }) => !this.last.has(token)).length;
    const timed = tied.filter(({ started }) => started);
    const fault = [
      Math.abs(sample.at - now) > CLOCK_SLACK_MS && "the records' clock is over a day from ours",
      missed > 1 && missed * 2 > expected.length && `no record has the token and names of ${counted(missed, 'thread')}`,
      tied.length > 0 && !timed.length && 'no record has a plausible accounting section',
      ...sample.threads.map(whyImplausible),
      ...tied.map((record) => whyFallen(earlier.get(record.token), record)),
    ].find((it) => typeof it === 'string');

    // After the first, a sample counts only if it let some thread's counters be compared.
    const isFirst = this.needed === SAMPLES_TO_PROVE && !this.fault && timed.length > 0;
    const compared = timed.some(({ token, started }) => earlier.get(token)?.started === started);
    if (fault) this.fail(fault);
    else if (isFirst || compared) this.needed = Math.max(this.needed - 1, 0);
    if (this.isProved) this.fault = undefined;
    return tied;
  }
}
