import type { Unit } from '../text/format.js';
import { MEASURES } from '../thread/measures.js';
import type { Threshold } from './ruleset.js';

// What holds for a threshold whether it reads one measure, or a ratio of two.

/** MAX_CPU, or UOW_RATIO(GETPAGES,FETCHED). */
export const thresholdName = ({ operand, measure, divisor }: Threshold): string =>
  divisor ? `${operand}(${measure},${divisor})` : operand;

export const unitOf = ({ measure, divisor }: Threshold): Unit => (divisor ? 'ratio' : MEASURES[measure].unit);

export function labelOf({ measure, divisor, waiters }: Threshold): string {
  const { label } = MEASURES[measure];
  if (divisor) return `${label} divided by ${MEASURES[divisor].label}`;
  return waiters ? `${label} with ${waiters.map(({ text }) => text).join(' ')}` : label;
}

/** ADD_ZIIP_DATA changes what it reads. */
export const readsZiip = ({ measure, divisor = measure }: Threshold): boolean =>
  !!(MEASURES[measure].ziip ?? MEASURES[divisor].ziip);
