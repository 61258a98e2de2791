import { amountReader } from '../../thread/amounts.js';
import { everyField } from '../../thread/field-access.js';
import { fieldsOfKind } from '../../thread/fields.js';
import { MEASURES } from '../../thread/measures.js';
import type { Thread } from '../../thread/thread.js';

// Compares the counters of two rows of one thread.

const ranOn = (was: number | undefined, is: number | undefined) =>
  was === undefined || is === undefined ? was === is : is >= was;

const fieldsRanOn = everyField(fieldsOfKind('time', 'count'), ranOn);

function poolsRanOn(was: Thread['getpagesByPool'], is: Thread['getpagesByPool']): boolean {
  if (!was || !is) return was === is;
  for (const pool in was) if (!ranOn(was[pool], is[pool])) return false;
  for (const pool in is) if (was[pool] === undefined) return false;
  return true;
}

/** No cumulative counter has fallen, appeared or vanished, so a difference between the rows is real growth. */
export const countersRanOn = (a: Thread, b: Thread): boolean =>
  fieldsRanOn(a, b) && poolsRanOn(a.getpagesByPool, b.getpagesByPool);

/** How many units of work the thread has finished. */
export const unitsOf = ({ commits, rollbacks = 0 }: Thread): number | undefined =>
  commits === undefined ? undefined : commits + rollbacks;

const sqlOf = amountReader(MEASURES.SQL);

/** It is outside Db2, and has a count that would show any work. */
export const mayBeIdle = (thread: Thread): boolean =>
  (thread.where === 'PGM' || thread.where === 'COM') && (thread.getpages ?? sqlOf(thread)) !== undefined;

export const stoodStill = (a: Thread, b: Thread): boolean =>
  a.getpages === b.getpages && unitsOf(a) === unitsOf(b) && sqlOf(a) === sqlOf(b);
