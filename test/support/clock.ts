import { setImmediate } from 'node:timers/promises';
import type { Clock } from '../../src/async/clock.js';

/** A clock that moves only when the test says so. */
export class FakeClock implements Clock {
  private elapsed = 0;
  private readonly timers = new Set<{ at: number; callback: () => void }>();

  constructor(private origin = Date.parse('2026-03-02T09:00:00Z')) {}

  now(): number {
    return this.origin + this.elapsed;
  }

  monotonic(): number {
    return this.elapsed;
  }

  after(ms: number, callback: () => void): () => void {
    const timer = { at: this.elapsed + Math.max(ms, 0), callback };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  /** Lets `ms` pass. Timers fire in order, and the promises that each one settles run before the next. */
  async advance(ms = 0): Promise<void> {
    const end = this.elapsed + ms;
    for (;;) {
      await setImmediate();
      const [next] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.timers.delete(next);
      this.elapsed = next.at;
      next.callback();
    }
    this.elapsed = end;
  }

  /** Steps the wall clock alone, as setting the machine's time does. */
  step(ms: number): void {
    this.origin += ms;
  }
}
