import type { Threshold } from '../policy/ruleset.js';
import { MEASURES } from '../thread/measures.js';

/** It limits a thread's age or slowness, so a rule that ends threads with it needs WAITING(NO). */
export const limitsAge = ({ scope, measure }: Threshold): boolean =>
  scope === 'IMIN' || MEASURES[measure].inLockWait === 'age';

/** A thread can violate it by doing nothing but wait for a lock. */
export const isViolatedByWaiting = (threshold: Threshold): boolean =>
  limitsAge(threshold) || MEASURES[threshold.measure].inLockWait === 'wait';
