import { formatAmount, formatSeconds, printable, type Unit } from '../text/format.js';
import { MEASURES } from '../thread/measures.js';

/** Stands for a value that is unknown, which is never the same as zero. */
export const UNKNOWN = '–';

/** Shows a name that a Db2 client chose, with control and text-direction characters escaped. */
export const named = (text: string | null | undefined): string => (text ? printable(text) : UNKNOWN);

type Names = Partial<Record<'plan' | 'authid' | 'jobname' | 'correlation', string | null>>;

/** "HRPAY · HR01 · PAYRUN01" */
export const namesOf = ({ plan, authid, jobname, correlation }: Names): string =>
  named([...new Set([plan, authid, jobname, correlation])].filter(Boolean).join(' · '));

/** Turns one of the daemon's messages into a sentence, with a capital and a full stop. */
export const sentence = (text: string): string =>
  printable(text.charAt(0).toUpperCase() + text.slice(1)) + (/[.?]$/.test(text) ? '' : '.');

export const fileName = (path: string): string => path.split(/[\\/]/).at(-1) ?? path;

/** From each of these sizes up, a time is shown in steps of so many seconds. */
const STEPS = [
  [3600, 60],
  [60, 1],
  [10, 0.1],
  [1, 0.01],
  [0.001, 0.001],
] as const;

/** To about three figures, for a glance. */
export function roughSeconds(seconds: number): string {
  const [, step] = STEPS.find(([from]) => seconds >= from) ?? [];
  return formatSeconds(step ? Math.round(seconds / step) * step : seconds);
}

export function amount(value: number | null | undefined, unit: Unit = 'count'): string {
  if (value === null || value === undefined) return UNKNOWN;
  return unit === 'seconds' ? roughSeconds(value) : formatAmount(value, unit);
}

/** The unit of the threshold behind a reason such as "UOW CPU". */
export const unitOfReason = (reason: string | null | undefined): Unit | undefined =>
  /^[A-Z]+ \w+\/\w+$/.test(reason ?? '')
    ? 'ratio'
    : Object.entries(MEASURES).find(([name]) => name === reason?.split(' ')[1])?.[1].unit;

const two = (number: number) => String(number).padStart(2, '0');

export function timeOfDay(at: string | number): string {
  const date = new Date(at);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(':');
}

export function dayOf(at: string | number): string {
  const date = new Date(at);
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()].map(two).join('-');
}

export const dateAndTime = (at: string | number): string => `${dayOf(at)} ${timeOfDay(at)}`;

/** Without the date if that is today's. */
export const moment = (at: string | number): string =>
  dayOf(at) === dayOf(Date.now()) ? timeOfDay(at) : dateAndTime(at);

/** The browser's zone, in which all times are shown. */
export const ZONE =
  new Intl.DateTimeFormat('en-US', { timeZoneName: 'short' })
    .formatToParts()
    .find(({ type }) => type === 'timeZoneName')?.value ?? '';
