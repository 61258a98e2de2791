import { DateTime } from 'luxon';
import type { Decision } from '../engine/index.js';
import { formatAmount, formatTable } from '../text/format.js';
import { ACTIONS } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';

/** In the policy's zone, where its time windows are, and in a form that `explain --when` takes. */
export function instantIn(zone: string | undefined, at: number): string {
  const text = DateTime.fromMillis(at, { zone, locale: 'en' }).toISO({ suppressMilliseconds: true }) ?? '';
  return text.replace('+00:00', 'Z');
}

/** "HRPAY, HR01, PAYRUN01" */
export const threadNames = ({ plan, authid, jobname }: Thread): string =>
  [plan, authid, jobname].filter(Boolean).join(', ');

const MAX_TOKENS = 10;

export const tokenList = (all: readonly number[]): string =>
  all.slice(0, MAX_TOKENS).join(', ') + (all.length > MAX_TOKENS ? ', ...' : '');

/** "Cancel Pending" */
export const stepOf = ({ action, status }: Decision): string => `${ACTIONS[action].taken} ${status}`;

/** "LOT CPU 12.5 s against 10 s; -CANCEL THREAD(1402)" */
export function causeText({ cause: { reason, observed, limit, unit }, method }: Decision): string {
  const measured = observed !== undefined && limit !== undefined && unit;
  const amounts = measured ? ` ${formatAmount(observed, unit)} against ${formatAmount(limit, unit)}` : '';
  return `${reason}${amounts}; ${method}`;
}

export const indentedTable = (rows: readonly (readonly string[])[]): string[] =>
  formatTable(rows)
    .split('\n')
    .map((line) => `  ${line}`);
