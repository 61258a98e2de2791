import { excerpt } from '../report.js';
import { wordMasks } from './mask-list.js';
import { NAME } from './value-kinds.js';
import { unquoted, ValueError, type Piece } from './value-syntax.js';

// The items of DATES. Each is kept as text in one spelling: 2026-12-25, 2026-04-03..2026-04-06, 12-25, 7, LAST, LAST-1.

export const DAY_MS = 86_400_000;

const FULL_DATE = /^\d{4}-\d\d-\d\d$/;
const FORMS = 'write 2026-12-25, 12-25, a day of the month, LAST, LAST-1 or 2026-04-03..2026-04-06';

/** Any other item is the name of a calendar. */
export const isDateItem = (item: string): boolean => /^([\d./-]+|LAST([-+].*)?)$/.test(item) || item.includes('..');

/** The date of a day that is counted from 1970-01-01. */
export const isoDateOf = (day: number): string => new Date(day * DAY_MS).toISOString().slice(0, 10);

function isRealDate(text: string): boolean {
  const day = FULL_DATE.test(text) ? Date.parse(text) / DAY_MS : NaN;
  return !Number.isNaN(day) && isoDateOf(day) === text;
}

function itemOf(piece: Piece): string {
  const item = unquoted(piece).toUpperCase();
  if (!isDateItem(item)) return NAME.read(piece, () => undefined);
  const back = Number(/^LAST-(\d\d?)$/.exec(item)?.[1]);
  if (back <= 30) return back ? `LAST-${back}` : 'LAST';
  if (/^\d\d?$/.test(item) && Number(item) >= 1 && Number(item) <= 31) return String(Number(item));
  // 2000 was a leap year, so 02-29 passes.
  if (item === 'LAST' || isRealDate(item) || isRealDate(`2000-${item}`)) return item;
  const [from = '', to = '', extra] = item.split('..');
  if (isRealDate(from) && isRealDate(to) && extra === undefined) {
    if (from <= to) return item;
    throw new ValueError(`${item} ends before it begins`, piece);
  }
  throw new ValueError(`${excerpt(item)} is not a date; ${FORMS}`, piece);
}

export const DATES = wordMasks(itemOf);

/** The last of the days that the items name with a year. */
export const lastFullDate = (items: readonly string[]): string | undefined =>
  items
    .map((item) => item.slice(-10))
    .filter((date) => FULL_DATE.test(date))
    .sort()
    .at(-1);

/** Returns a test of whether the items name a day, which is counted from 1970-01-01. */
export function anyDate(items: readonly string[]): (day: number) => boolean {
  const single = new Set(items);
  const ranges = items.filter((item) => item.includes('..'));
  const names = (day: number) => {
    const [date, iso] = [new Date(day * DAY_MS), isoDateOf(day)];
    const dayOfMonth = date.getUTCDate();
    date.setUTCMonth(date.getUTCMonth() + 1, 0);
    const back = date.getUTCDate() - dayOfMonth;
    const spellings = [iso, iso.slice(5), String(dayOfMonth), back ? `LAST-${back}` : 'LAST'];
    return (
      spellings.some((it) => single.has(it)) || ranges.some((it) => it.slice(0, 10) <= iso && iso <= it.slice(-10))
    );
  };
  // A wakeup asks about the same day for every thread.
  let [lastDay, answer] = [NaN, false];
  return (day) => {
    if (day !== lastDay) [lastDay, answer] = [day, names(day)];
    return answer;
  };
}
