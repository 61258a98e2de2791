import { systemClock } from '../async/clock.js';
import type { OutboxEntry } from '../store/store.js';

/** A smaller difference between the wall clock and the monotonic one is drift, not a step. */
const CLOCK_STEP_MS = 2000;
const MAX_STEPS = 100;

/**
 * Tells when one channel's notices have been tried for long enough. A notice's date is the store's, and either clock
 * may have stepped since, so it also takes that long a time of failures on the monotonic clock.
 */
export class NoticeAges {
  private offset: number;
  /** Forward steps of the wall clock: `ms` too much has passed for whatever is dated `before` or earlier. */
  private steps: { before: number; ms: number }[] = [];
  private channelFailsSince: number | undefined;
  private readonly failsSince = new Map<number, number>();

  constructor(
    private readonly keepMs: number,
    private readonly clock = systemClock,
  ) {
    this.offset = clock.now() - clock.monotonic();
  }

  /** Notes a step of the wall clock since the last call, and returns whether it went back. */
  clockWentBack(): boolean {
    const now = this.clock.now();
    const ms = now - this.clock.monotonic() - this.offset;
    this.offset += ms;
    if (ms > CLOCK_STEP_MS) this.steps = [...this.steps.slice(-MAX_STEPS), { before: now - ms, ms }];
    return ms < -CLOCK_STEP_MS;
  }

  noteFailure(id: number): void {
    const now = this.clock.monotonic();
    this.channelFailsSince ??= now;
    if (!this.failsSince.has(id)) this.failsSince.set(id, now);
    // Another replica may have finished the oldest, which are first in the map.
    for (const [old, since] of this.failsSince) {
      if (now - since < 2 * this.keepMs + 3_600_000) break;
      this.failsSince.delete(old);
    }
  }

  noteSuccess(): void {
    this.channelFailsSince = undefined;
  }

  forget(id: number): void {
    this.failsSince.delete(id);
  }

  isExpired({ id, createdAt }: Pick<OutboxEntry, 'id' | 'createdAt'>): boolean {
    const now = this.clock.monotonic();
    if (now - (this.failsSince.get(id) ?? now) > this.keepMs) return true;
    const stepped = this.steps.reduce((sum, { before, ms }) => sum + (createdAt <= before ? ms : 0), 0);
    const age = now + this.offset - createdAt - stepped;
    return age > this.keepMs && now - (this.channelFailsSince ?? now) > this.keepMs;
  }
}
