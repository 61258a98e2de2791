import type { Threshold } from '../policy/ruleset.js';
import type { MeasureName } from '../thread/measures.js';

const AGES: readonly MeasureName[] = ['ELAPSED', 'DB2_ELAPSED', 'IDLE', 'LASTMSG'];
const WAITS: readonly MeasureName[] = ['LOCK_WAIT', 'SUSPENDS', 'TIMEOUTS', 'DEADLOCKS'];

/** It limits a thread's age or slowness, so a rule that ends threads with it needs WAITING(NO). */
export const limitsAge = ({ scope, measure }: Threshold): boolean => scope === 'IMIN' || AGES.includes(measure);

/** A thread can violate it by doing nothing but wait for a lock. */
export const isViolatedByWaiting = (threshold: Threshold): boolean =>
  limitsAge(threshold) || WAITS.includes(threshold.measure);
