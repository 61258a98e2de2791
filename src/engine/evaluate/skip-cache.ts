import { ceilingOf, type CounterReader } from './counter-readers.js';
import { violatingValue, type Window } from './readings.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import type { EvalContext } from './context.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

/** A row is the instant at which the thread's first window closes, and then a ceiling for each reader. */
const [UNTIL, CEILINGS] = [0, 1];

/**
 * Lets a wakeup skip the threads that are far from every limit, which most are. A thread that was evaluated and violated
 * nothing gets a ceiling for each counter reader, and is not evaluated again until it passes one or a window closes.
 * The cache can only skip work: every violation comes from a real reading.
 *
 * A row is valid while the thread is seen at every wakeup with its counters running on, keeps its selection and its
 * windows, has no exemption of its own, and no time window opens or closes. Whatever breaks that clears `canSkip`.
 *
 * The rows are in the snapshot's order, so that a wakeup reads them front to back; a thread's is at its `place`.
 */
export class SkipCache {
  private rows = new Float64Array(0);
  private lastRows = new Float64Array(0);
  private readers: readonly CounterReader[] = [];
  private width = CEILINGS;

  /** Makes room for the rows of the next snapshot. */
  startWakeup(threads: number, { rules }: EvalContext): void {
    this.readers = rules.readers.all;
    this.width = CEILINGS + this.readers.length;
    const spare = this.lastRows;
    const needed = threads * this.width;
    this.lastRows = this.rows;
    this.rows =
      spare.length >= needed && spare.length <= 4 * needed ? spare : new Float64Array(Math.ceil(needed * 1.25));
  }

  /** Whether the thread is still under the ceilings that it had at `lastPlace`. They are copied to its new place. */
  carryOver(tracked: TrackedThread, lastPlace: number, { at, waiters }: EvalContext): boolean {
    const { rows, lastRows, readers, width } = this;
    const from = lastPlace * width;
    const to = tracked.place * width;
    const until = lastRows[from + UNTIL] ?? -Infinity;
    if (at >= until) return false;
    rows[to + UNTIL] = until;
    let column = CEILINGS;
    for (const reader of readers) {
      const ceiling = lastRows[from + column] ?? -Infinity;
      if (ceiling < Infinity && (reader(tracked, waiters) ?? 0) > ceiling) return false;
      rows[to + column++] = ceiling;
    }
    return true;
  }

  /** Starts the thread's row afresh, with no bound. */
  open({ place }: TrackedThread): void {
    for (let column = 0; column < this.width; column++) this.rows[place * this.width + column] = Infinity;
  }

  /** Lowers the thread's ceilings, so that under them it cannot come to violate this policy. */
  narrow(
    tracked: TrackedThread,
    { thresholds, needsAll, intervalMs }: ActiveLimit,
    window: Window | undefined,
    { waiters }: EvalContext,
  ): void {
    if (window) this.lower(tracked, UNTIL, window.openedAt + (intervalMs ?? 0));
    for (const compiled of thresholds) {
      // Under LOGIC(AND), one threshold that stays unviolated is enough.
      if (needsAll && violatingValue(compiled, tracked, window, waiters) !== undefined) continue;
      if (compiled.column !== undefined)
        this.lower(tracked, CEILINGS + compiled.column, ceilingOf(compiled, tracked, window));
      if (needsAll) return;
    }
  }

  private lower({ place }: TrackedThread, column: number, bound: number): void {
    const index = place * this.width + column;
    if (bound < (this.rows[index] ?? Infinity)) this.rows[index] = bound;
  }
}
