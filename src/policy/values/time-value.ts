import { rounded } from '../../thread/amounts.js';
import { excerpt } from '../report.js';
import { ValueError, type Warn } from './value-syntax.js';

export const DAY_SECONDS = 86_400;

const UNITS: Record<string, number> = { h: 3600, m: 60, s: 1, ms: 0.001 };
const WITH_UNIT = /^(\d{1,12}(?:\.\d{1,9})?) ?(h|ms|m|s)$/i;
const CLOCK = /^(\d{1,6})([:.])(\d\d)(?:\2(\d\d(?:\.\d{1,9})?))?$/;
const DECIMAL = /^(\d{1,12})\.(\d{1,9})$/;

const twoDigits = (number: number | string) => String(number).padStart(2, '0');

/** hh:mm or hh:mm:ss, with colons or dots. */
function clockSeconds(text: string, warn: Warn): number | undefined {
  const [, hours, separator, minutes, seconds] = CLOCK.exec(text) ?? [];
  if (hours === undefined || Number(minutes) > 59 || Number(seconds) >= 60) return undefined;
  if (separator === '.' && seconds === undefined) {
    const meaning = `${Number(hours)} h ${Number(minutes)} min`;
    warn(`${text} is read as ${meaning}; write ${text.replace('.', ':')} for that, or ${text}s for seconds`);
  }
  return rounded(Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds ?? 0));
}

/** Seconds, from `1800`, `2:30`, `10.45.15`, `00:00:00.04`, `250ms`, `1.5s`, `5m` or `2h`. Throws a ValueError. */
export function parseDuration(text: string, warn: Warn = () => undefined): number {
  if (/^\d{1,12}$/.test(text)) return Number(text);
  const [, amount, unit] = WITH_UNIT.exec(text) ?? [];
  if (unit) return rounded(Number(amount) * (UNITS[unit.toLowerCase()] ?? 1));
  const clock = clockSeconds(text, warn);
  if (clock !== undefined) return clock;

  const [, whole, fraction = ''] = DECIMAL.exec(text) ?? [];
  if (whole !== undefined) {
    const asClock = fraction.length < 3 && Number(fraction) < 60 ? `${whole}:${twoDigits(fraction)}` : `${text}h`;
    throw new ValueError(`${text} could be seconds, or hours and minutes; write ${text}s or ${asClock}`);
  }
  throw new ValueError(`${excerpt(text)} is not a time; write seconds (90), a unit (250ms, 90s, 5m, 2h) or hh:mm:ss`);
}

/** Seconds since midnight, up to 24:00. Throws a ValueError. */
export function parseTimeOfDay(text: string, warn: Warn = () => undefined): number {
  const seconds = clockSeconds(text, () => warn(`${text} is read as ${text.replace('.', ':')}; write it with a colon`));
  if (seconds !== undefined && seconds <= DAY_SECONDS) return seconds;
  const [, hours = '', minutes = '00'] = /^(\d{1,2}?)(\d\d)?$/.exec(text.length < 3 ? `${text}00` : text) ?? [];
  const fix = hours && Number(hours) <= 24 && Number(minutes) < 60 ? `${twoDigits(hours)}:${minutes}` : undefined;
  throw new ValueError(`${excerpt(text)} is not a time of day; write ${fix ?? 'hh:mm, from 00:00 to 24:00'}`);
}

/** 22:00, or 22:00:30 when there are seconds. */
export function formatTimeOfDay(seconds: number): string {
  const rest = rounded(seconds % 60);
  const tail = rest ? `:${rest < 10 ? '0' : ''}${rest}` : '';
  return `${twoDigits(Math.floor(seconds / 3600))}:${twoDigits(Math.floor(seconds / 60) % 60)}${tail}`;
}
