import { rounded } from '../amounts.js';

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
/** As PostgreSQL counts them in extract(epoch FROM an interval). */
const [MONTH, YEAR] = [30 * DAY, 365.25 * DAY];

const SECONDS = String.raw`([0-5]\d(?:[.,]\d+)?)`;
const AMOUNT = String.raw`\d+(?:\.\d+)?`;
const designated = (letters: string) => letters.replace(/./g, (letter) => `(?:(${AMOUNT})${letter})?`);

/** Each spelling, with the seconds that one of each of its groups stands for. */
const SPELLINGS: [string, number[]][] = [
  [String.raw`(\d{1,9}):([0-5]?\d):${SECONDS}`, [HOUR, MINUTE, 1]],
  // A spreadsheet that shows one decimal, as in 04:14.1, has also dropped the hours.
  [String.raw`(\d{1,9}):([0-5]\d[.,]\d{2,})`, [MINUTE, 1]],
  // With two digits at the end, this could as well start with days.
  [String.raw`(\d{1,9}):([0-5]\d):([0-5]\d):(\d{3})`, [HOUR, MINUTE, 1, 0.001]],
  [String.raw`(\d{1,5})-([01]\d|2[0-3]):([0-5]\d)(?::${SECONDS})?`, [DAY, HOUR, MINUTE, 1]],
  [String.raw`(?:\+(\d+)-(\d+) )?\+?(\d{1,5}) \+?(\d+):([0-5]\d):${SECONDS}`, [YEAR, MONTH, DAY, HOUR, MINUTE, 1]],
  [String.raw`P(?=T?\d)${designated('YMWD')}(?:T${designated('HMS')})?`, [YEAR, MONTH, 7 * DAY, DAY, HOUR, MINUTE, 1]],
];
const PATTERNS = SPELLINGS.map(([spelling, sizes]) => [new RegExp(`^${spelling}$`), sizes] as const);

const UNITS: [RegExp, number][] = [
  [/^years?$/i, YEAR],
  [/^mon(?:th)?s?$/i, MONTH],
  [/^(?:d|days?)$/i, DAY],
  [/^(?:h|hrs?|hours?)$/i, HOUR],
  // A capital M is a million.
  [/^m$/, MINUTE],
  [/^min(?:ute)?s?$/i, MINUTE],
  [/^(?:s|sec(?:ond)?s?)$/i, 1],
  [/^ms(?:ecs?)?$/i, 1e-3],
  [/^[uµμ]s(?:ecs?)?$/i, 1e-6],
];
const WITH_UNIT = new RegExp(`^(${AMOUNT}) ?([a-zµμ]+),? ?`, 'i');

const MAX_LENGTH = 100;

function unsigned(text: string): number | undefined {
  for (const [pattern, sizes] of PATTERNS) {
    const parts = pattern.exec(text);
    if (parts) return sizes.reduce((sum, size, at) => sum + size * Number(parts[at + 1]?.replace(',', '.') ?? 0), 0);
  }
  const [part, amount, unit = ''] = WITH_UNIT.exec(text) ?? [];
  const size = UNITS.find(([pattern]) => pattern.test(unit))?.[1];
  if (!part || !size) return undefined;
  const rest = part === text ? 0 : unsigned(text.slice(part.length));
  return rest === undefined ? undefined : Number(amount) * size + rest;
}

/** The seconds in a clock time, a PostgreSQL interval of any IntervalStyle, or amounts with units. It may be negative. */
export function secondsIn(written: string): number | undefined {
  if (written.length > MAX_LENGTH) return undefined;
  const text = written.trim().replace(/^@ /, '');
  if (text === '0') return 0;
  const positive = text.replace(/^-|(?<=^PT)-| ago$/, '');
  const seconds = unsigned(positive);
  return seconds === undefined ? undefined : rounded(seconds) * (positive === text ? 1 : -1);
}
