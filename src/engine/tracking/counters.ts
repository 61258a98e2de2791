import { amountReader } from '../../thread/amounts.js';
import { everyField } from '../../thread/field-access.js';
import { fieldsOfKind } from '../../thread/fields.js';
import { MEASURES } from '../../thread/measures.js';
import type { Thread } from '../../thread/thread.js';

// Compares the counters of two rows of one thread.

const ranOn = (was: number | undefined, is: number | undefined) =>
  was === undefined || is === undefined ? was === is : is >= was;

const CUMULATIVE = fieldsOfKind('time', 'count');
const fieldsRanOn = everyField(CUMULATIVE, ranOn);

function poolsRanOn(was: Thread['getpagesByPool'], is: Thread['getpagesByPool']): boolean {
  if (!was || !is) return was === is;
  for (const pool in was) if (!ranOn(was[pool], is[pool])) return false;
  for (const pool in is) if (was[pool] === undefined) return false;
  return true;
}

/** No cumulative counter has fallen, appeared or vanished, so a difference between the rows is real growth. */
export const countersRanOn = (a: Thread, b: Thread): boolean =>
  fieldsRanOn(a, b) && poolsRanOn(a.getpagesByPool, b.getpagesByPool);

/** Adds to `lost` the last value of each counter that has fallen or vanished between the rows. */
export function withLostValues(lost: Thread | undefined, last: Thread, thread: Thread): Thread | undefined {
  for (const field of CUMULATIVE) {
    const was = last[field];
    if (was === undefined || (thread[field] ?? -1) >= was) continue;
    lost = { ...lost, token: thread.token, [field]: Math.max(was, lost?.[field] ?? 0) };
  }
  return lost;
}

/** The row with each counter that has fallen put back to the highest value that it had. */
export function withHighestValues(thread: Thread, lost: Thread): Thread {
  const highest = { ...thread };
  for (const field of CUMULATIVE) if ((lost[field] ?? 0) > (thread[field] ?? Infinity)) highest[field] = lost[field];
  return highest;
}

/** How many units of work the thread has finished. */
export const unitsOf = ({ commits, rollbacks = 0 }: Thread): number | undefined =>
  commits === undefined ? undefined : commits + rollbacks;

const sqlOf = amountReader(MEASURES.SQL);

/** It is outside Db2, and has a count that would show any work. */
export const mayBeIdle = (thread: Thread): boolean =>
  (thread.where === 'PGM' || thread.where === 'COM') && (thread.getpages ?? sqlOf(thread)) !== undefined;

export const stoodStill = (a: Thread, b: Thread): boolean =>
  a.getpages === b.getpages && unitsOf(a) === unitsOf(b) && sqlOf(a) === sqlOf(b);
