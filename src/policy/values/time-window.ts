import { DateTime } from 'luxon';
import { DAY_MS } from './dates.js';
import type { MaskList } from './mask-list.js';

/** A DATES operand. Its `masks` are its items, with each calendar replaced by its dates. */
export interface DateList extends MaskList {
  /** In control-file form, for people: DATES(\QUIET). */
  text: string;
  /** Whether the operand holds on a day, which is counted from 1970-01-01. */
  holdsOn: (date: number) => boolean;
}

/** DAYS, DATES, START and END. */
export interface TimeWindow {
  /** 1 is Monday. */
  days: readonly number[];
  /** Seconds since midnight; inclusive. After `end`, the window runs past midnight. */
  start: number;
  /** Exclusive; up to 86,400. */
  end: number;
  dates?: DateList;
}

export interface WallClock {
  day: number;
  /** Days since 1970-01-01, in the zone. */
  date: number;
  seconds: number;
}

export function wallClock(at: number, zone: string | undefined): WallClock {
  const { weekday, hour, minute, second, millisecond, offset } = DateTime.fromMillis(at, { zone });
  const date = Math.floor((at + offset * 60_000) / DAY_MS);
  return { day: weekday, date, seconds: hour * 3600 + minute * 60 + second + millisecond / 1000 };
}

const opensOn = ({ days, dates }: TimeWindow, day: number, date: number) =>
  days.includes(day) && (!dates || dates.holdsOn(date));

export function isOpen(window: TimeWindow | undefined, { day, date, seconds }: WallClock): boolean {
  if (!window) return true;
  const { start, end } = window;
  if (start < end) return seconds >= start && seconds < end && opensOn(window, day, date);
  if (seconds >= start) return opensOn(window, day, date);
  // The hours after midnight belong to the day on which the window began.
  return seconds < end && opensOn(window, day === 1 ? 7 : day - 1, date - 1);
}
