import { DateTime } from 'luxon';

/** DAYS, START and END. */
export interface TimeWindow {
  /** 1 is Monday. */
  days: readonly number[];
  /** Seconds since midnight; inclusive. After `end`, the window runs past midnight. */
  start: number;
  /** Exclusive; up to 86,400. */
  end: number;
}

export interface WallClock {
  day: number;
  seconds: number;
}

export function wallClock(at: number, zone: string | undefined): WallClock {
  const { weekday, hour, minute, second, millisecond } = DateTime.fromMillis(at, { zone });
  return { day: weekday, seconds: hour * 3600 + minute * 60 + second + millisecond / 1000 };
}

export function isOpen(window: TimeWindow | undefined, { day, seconds }: WallClock): boolean {
  if (!window) return true;
  const { days, start, end } = window;
  if (start < end) return seconds >= start && seconds < end && days.includes(day);
  if (seconds >= start) return days.includes(day);
  // The hours after midnight belong to the day on which the window began.
  return seconds < end && days.includes(day === 1 ? 7 : day - 1);
}
