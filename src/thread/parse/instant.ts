import { DateTime, Info } from 'luxon';
import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import type { DateOrder } from './date-order.js';

type InstantParts = Partial<Record<string, string>>;
type Day = [year: number, month: number, day: number];

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const WEEKDAY = String.raw`(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?`;
const CLOCK = String.raw`(?<hour>\d\d?)[:.](?<minute>\d\d)(?:[:.](?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?: ?(?<half>[ap])\.?m\.?)?`;
const ZONE = String.raw`(?: ?(?<utc>z|utc|gmt)? ?(?:(?<sign>[+-])(?<zoneHours>\d\d)(?::?(?<zoneMinutes>\d\d))?)?)`;
const MONTH_NAME = String.raw`(?<name>[a-z]{3,9})\.?`;

const DATES = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)`,
  String.raw`(?<year>\d{4})[-/.]?(?<dayOfYear>\d{3})`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)`,
  String.raw`(?<first>\d\d?)(?<mark>[-/.])(?<middle>\d\d?)\k<mark>(?<last>\d{4}|\d\d)`,
  String.raw`(?<day>\d\d?)\.?[- /]?${MONTH_NAME}[- /]?(?<year>\d{4}|\d\d)`,
  String.raw`${MONTH_NAME} (?<day>\d\d?),? (?<year>\d{4})`,
];

const SPELLINGS = [
  ...DATES.map((date) => `${WEEKDAY}${date}(?:[t_:-]|,? (?:at )?)${CLOCK}${ZONE}`),
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)[t ]?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)(?:[.,](?<fraction>\d+))?${ZONE}`,
  String.raw`${WEEKDAY}${MONTH_NAME} (?<day>\d\d?) ${CLOCK}${ZONE} (?<year>\d{4})`,
].map((spelling) => new RegExp(`^${spelling}$`, 'i'));

const DATES_ALONE = DATES.map((date) => new RegExp(`^${WEEKDAY}${date}$`, 'i'));

/** Unix time, in seconds or milliseconds, from 2001 to 2033: no date written as digits starts with 1. */
const UNIX_TIME = /^(1\d{9})(?:\.(\d+)|(\d{3}))?$/;

const MAX_LENGTH = 80;

const tidy = (text: string) => (text.length > MAX_LENGTH ? '' : text.trim().replace(/\s+/g, ' '));

function partsOf(text: string): InstantParts | undefined {
  const written = tidy(text);
  for (const spelling of SPELLINGS) {
    const parts = spelling.exec(written)?.groups;
    if (parts) return parts;
  }
  return undefined;
}

/** Whether the text is written as a date with a time of day, though it may be an ambiguous or impossible one. */
export const looksLikeInstant = (text: string): boolean => partsOf(text) !== undefined;

/** The order of day and month that an instant such as 25/03/2026 09:00 proves. */
export function dateOrderShownBy(text: string): DateOrder | undefined {
  const parts = partsOf(text);
  return parts && provenOrder(parts);
}

function provenOrder({ first, middle, last }: InstantParts): DateOrder | undefined {
  if (last?.length !== 4) return undefined;
  if (Number(first) > 12) return 'dmy';
  return Number(middle) > 12 ? 'mdy' : undefined;
}

const fullYear = (year: string) => Number(year) + (year.length === 4 ? 0 : Number(year) < 70 ? 2000 : 1900);

function dayOf(parts: InstantParts, text: string, order: DateOrder | undefined): Day {
  const { year = '', month, name, day, dayOfYear, first = '', middle, last, mark } = parts;
  if (dayOfYear !== undefined) {
    const date = new Date(Date.UTC(Number(year), 0, Number(dayOfYear)));
    return [Number(year), date.getUTCFullYear() === Number(year) ? date.getUTCMonth() + 1 : 0, date.getUTCDate()];
  }
  if (name !== undefined) {
    return [fullYear(year), MONTHS.findIndex((full) => full.startsWith(name.toLowerCase())) + 1, Number(day)];
  }
  if (last === undefined) return [Number(year), Number(month), Number(day)];

  // No convention that separates with dots puts the month first.
  const plain = last.length === 4 && (mark === '.' || Number(first) === Number(middle));
  const chosen = order ?? provenOrder(parts) ?? (plain ? 'dmy' : undefined);
  if (chosen === 'dmy') return [fullYear(last), Number(middle), Number(first)];
  if (chosen === 'mdy') return [fullYear(last), Number(first), Number(middle)];
  if (chosen === 'ymd') return [fullYear(first), Number(middle), Number(last)];
  const choices = last.length === 4 ? 'dmy or mdy' : 'dmy, mdy or ymd';
  throw new InputError(
    `${quoted(text)} is ambiguous: the day or the month may come first; write the date as YYYY-MM-DD, or give --date-order ${choices}`,
  );
}

/** The reading on the wall clock, as if that were in UTC. */
function wallClockOf(parts: InstantParts, text: string, order: DateOrder | undefined): number {
  const [year, month, day] = dayOf(parts, text, order);
  const [written, minute, second] = [Number(parts.hour), Number(parts.minute), Number(parts.second ?? 0)];
  const hour = parts.half ? (written % 12) + (parts.half.toLowerCase() === 'p' ? 12 : 0) : written;
  const midnight = new Date(Date.UTC(year, month - 1, day));
  if (year < 1900 || year > 9000 || midnight.getUTCMonth() !== month - 1 || midnight.getUTCDate() !== day) {
    throw new InputError(`${quoted(text)} has no such date`);
  }
  const seconds = hour * 3600 + minute * 60 + second;
  // Db2 and ISO 8601 both allow 24:00:00 for the end of a day.
  if (seconds > 86_400 || minute > 59 || second > 59 || (parts.half && written > 12)) {
    throw new InputError(`${quoted(text)} has no such time of day`);
  }
  return midnight.getTime() + seconds * 1000;
}

export const isTimezone = (name: string): boolean => Info.normalizeZone(name).isValid;

function inZone(wallClock: number, text: string, timezone: string | undefined): number {
  const zone = Info.normalizeZone(timezone);
  if (!zone.isValid) throw new InputError(`unknown time zone ${quoted(timezone ?? '')}`);
  const local = DateTime.fromMillis(wallClock, { zone: 'utc' }).setZone(zone, { keepLocalTime: true });
  const fix = 'write its offset, or give --timezone with the fixed offset that the clock kept, such as UTC+1';
  if (local.toMillis() + local.offset * 60_000 !== wallClock) {
    throw new InputError(`${quoted(text)} does not exist in ${zone.name}, where the clocks went forward; ${fix}`);
  }
  if (local.getPossibleOffsets().length > 1) {
    throw new InputError(`${quoted(text)} happened twice in ${zone.name}, where the clocks went back; ${fix}`);
  }
  return local.toMillis();
}

function unreadable(text: string): InputError {
  const written = tidy(text);
  let cause = 'is not a date and time';
  if (DATES_ALONE.some((date) => date.test(written))) cause = 'has no time of day';
  else if (/^\d{5}([.,]\d+)?$/.test(written)) cause = "looks like a spreadsheet's day number";
  else if (looksLikeInstant(written.replace(/ [A-Z]{2,5}\b/, '')))
    cause = 'names its zone by an ambiguous abbreviation';
  return new InputError(`${quoted(text)} ${cause}; write it like 2026-03-02T09:00:00Z`);
}

/** Milliseconds at the whole second, and the digits of its fraction. */
function read(text: string, timezone: string | undefined, order: DateOrder | undefined): [number, string] {
  const unix = UNIX_TIME.exec(tidy(text));
  if (unix) return [Number(unix[1]) * 1000, unix[2] ?? unix[3] ?? ''];
  const parts = partsOf(text);
  if (!parts) throw unreadable(text);
  const { utc, sign, zoneHours = 0, zoneMinutes = 0, fraction = '' } = parts;
  const wallClock = wallClockOf(parts, text, order);
  if (!utc && !sign) return [inZone(wallClock, text, timezone), fraction];
  if (Number(zoneHours) > 14 || Number(zoneMinutes) > 59) throw new InputError(`${quoted(text)} has no such offset`);
  return [wallClock - (sign === '-' ? -60_000 : 60_000) * (Number(zoneHours) * 60 + Number(zoneMinutes)), fraction];
}

/**
 * Milliseconds since 1970. An instant with no zone is in `timezone`, else the process's. One that can be read in two
 * ways throws an InputError that says what settles it.
 */
export function parseInstant(text: string, timezone?: string, dateOrder?: DateOrder): number {
  const [whole, fraction] = read(text, timezone, dateOrder);
  return whole + Number(fraction.padEnd(3, '0').slice(0, 3));
}

/** ISO 8601 in UTC. It keeps microseconds, which may be all that tells two threads apart. */
export function canonicalInstant(text: string, timezone?: string, dateOrder?: DateOrder): string {
  const [whole, fraction] = read(text, timezone, dateOrder);
  const digits = fraction.padEnd(6, '0').slice(0, 6).replace(/000$/, '');
  return `${new Date(whole).toISOString().slice(0, 20)}${digits}Z`;
}
