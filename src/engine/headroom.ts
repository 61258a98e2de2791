import { ceilingOf, type Dial } from './dials.js';
import { read, violates } from './readings.js';
import type { Policy } from './rules.js';
import type { Scene } from './scene.js';
import type { Track, Window } from './track.js';

/** A row is the instant at which the thread's first window closes, and then a ceiling for each dial. */
const [UNTIL, CEILINGS] = [0, 1];

/**
 * Most threads are far from every limit. One that was judged and broke no policy gets a ceiling for each dial, and need
 * not be judged again until it passes one or a window closes. Headroom can only spare a thread a judgement: every
 * breach comes from the readings themselves.
 *
 * A row holds while the thread is seen at every wakeup with its counters running on, keeps its selection and its
 * windows, has no exemption of its own, and no time window opens or closes. Otherwise `Track.hasHeadroom` is cleared.
 *
 * The rows are in the snapshot's order, so that a wakeup reads them front to back; a thread's is at its `place`.
 */
export class Headroom {
  private rows = new Float64Array(0);
  private lastRows = new Float64Array(0);
  private dials: readonly Dial[] = [];
  private width = CEILINGS;

  /** Makes room for the rows of the next snapshot. */
  turnOver(threads: number, { rules }: Scene): void {
    this.dials = rules.dials.all;
    this.width = CEILINGS + this.dials.length;
    const spare = this.lastRows;
    const needed = threads * this.width;
    this.lastRows = this.rows;
    this.rows =
      spare.length >= needed && spare.length <= 4 * needed ? spare : new Float64Array(Math.ceil(needed * 1.25));
  }

  /** Whether the thread is still inside the headroom that it had at `lastPlace`, which it then keeps. */
  carryOver(track: Track, lastPlace: number, { at, waiters }: Scene): boolean {
    const { rows, lastRows, dials, width } = this;
    const from = lastPlace * width;
    const to = track.place * width;
    const until = lastRows[from + UNTIL] ?? -Infinity;
    if (at >= until) return false;
    rows[to + UNTIL] = until;
    let column = CEILINGS;
    for (const dial of dials) {
      const ceiling = lastRows[from + column] ?? -Infinity;
      if (ceiling < Infinity && (dial(track, waiters) ?? 0) > ceiling) return false;
      rows[to + column++] = ceiling;
    }
    return true;
  }

  /** Starts the thread's row afresh, with no bound. */
  open({ place }: Track): void {
    for (let column = 0; column < this.width; column++) this.rows[place * this.width + column] = Infinity;
  }

  /** Narrows the row so that within it a policy that the thread does not break now stays unbroken. */
  narrow(track: Track, { gauges, needsAll, intervalMs }: Policy, window: Window | undefined, { waiters }: Scene): void {
    if (window) this.lower(track, UNTIL, window.openedAt + (intervalMs ?? 0));
    for (const gauge of gauges) {
      // Under LOGIC(AND), one threshold that stays unviolated is enough.
      const observed = needsAll ? read(gauge, track, window, waiters) : undefined;
      if (observed !== undefined && violates(gauge, observed)) continue;
      if (gauge.dial !== undefined) this.lower(track, CEILINGS + gauge.dial, ceilingOf(gauge, track, window));
      if (needsAll) return;
    }
  }

  private lower({ place }: Track, column: number, bound: number): void {
    const index = place * this.width + column;
    if (bound < (this.rows[index] ?? Infinity)) this.rows[index] = bound;
  }
}
