import type { Zone } from 'luxon';

const MINUTE = 60_000;
const DAY = 86_400_000;
/** A step of the server's clock that is smaller than this is taken for drift. */
const LEAST_STEP_MS = 1000;
const MAX_STEPS = 100;

const digits = (text: string, at: number) => (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;

/** 2026-03-02-09.00.00.000000 as milliseconds since 1970, as if it were UTC. It is called for every row of a poll. */
export function localTime(text: string | null): number {
  if (!text || !/^\d{4}-\d\d-\d\d.\d\d.\d\d.\d\d/.test(text)) return NaN;
  const [year, month, day] = [digits(text, 0) * 100 + digits(text, 2), digits(text, 5) - 1, digits(text, 8)];
  const whole = Date.UTC(year, month, day, digits(text, 11), digits(text, 14), digits(text, 17));
  return whole + Number(text.slice(20, 23).padEnd(3, '0'));
}

/** The clock went forward by `size`, so a time up to `before` looks older than it is by that much. */
interface Step {
  before: number;
  size: number;
}

/** The zone's last change to summer time, if it was within a year. */
function lastChangeToSummer(zone: Zone, now: number): Step | undefined {
  for (let late = now; late > now - 366 * DAY; late -= DAY) {
    const winter = zone.offset(late - DAY);
    const size = (zone.offset(late) - winter) * MINUTE;
    if (size <= 0) continue;
    let change = late - DAY;
    while (zone.offset(change) === winter) change += MINUTE;
    return { before: change + winter * MINUTE, size };
  }
  return undefined;
}

/** Db2's timestamps are local time with no zone. This turns them into ages that a clock change never overstates. */
export class ServerClock {
  /** The server's local time at the last reading. */
  private now = NaN;
  private askedAt = NaN;
  private steps: Step[] = [];

  constructor(readonly zone: Zone) {}

  /** How far the server's clock is ahead of `wallTime` in the zone, in milliseconds. */
  aheadOf(wallTime: number): number {
    return this.now - wallTime - this.zone.offset(wallTime) * MINUTE;
  }

  /** Takes in CURRENT TIMESTAMP, which was read between two instants of the daemon's monotonic clock. */
  set(timestamp: string | null, askedAt: number, answeredAt: number, wallTime: number): void {
    const now = localTime(timestamp);
    if (Number.isNaN(now)) throw new Error(`CURRENT TIMESTAMP has an unknown format: ${String(timestamp)}`);
    const size = now - this.now - (answeredAt - this.askedAt);
    const step = Number.isNaN(this.now) ? lastChangeToSummer(this.zone, wallTime) : { before: now - size, size };
    if (step && step.size >= LEAST_STEP_MS) this.steps = [...this.steps.slice(-MAX_STEPS), step];
    this.now = now;
    this.askedAt = askedAt;
  }

  /** Milliseconds since a `localTime`, and NaN for NaN. */
  ageOf(time: number): number {
    let age = this.now - time;
    for (const { before, size } of this.steps) if (time <= before) age -= size;
    return Math.max(age, 0);
  }
}
