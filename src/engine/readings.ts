import type { Limit, Threshold } from '../policy/ruleset.js';
import { amountOf, MEASURES, rounded, type Measure } from '../thread/measures.js';
import { isInactive, type Thread } from '../thread/thread.js';
import { unitsOf, type Track, type Window } from './track.js';
import type { Waiters } from './waiters.js';

/** The first violated threshold of a violated policy. */
export interface Breach {
  threshold: Threshold;
  observed: number;
}

function growthOf(measure: Measure, from: Thread, to: Thread, addZiip: boolean): number | undefined {
  const start = amountOf(measure, from, addZiip);
  const end = amountOf(measure, to, addZiip);
  return start === undefined || end === undefined ? undefined : rounded(end - start);
}

function levelOf({ measure, scope }: Threshold, thread: Thread, waiters: Waiters): number | undefined {
  if (measure === 'WAITERS') return waiters.on(thread.token);
  if (measure === 'LASTMSG') return isInactive(thread) ? thread.idle : undefined;
  const { pageLocks, peakPageLocks } = thread;
  return scope === 'MAX' && peakPageLocks !== undefined ? Math.max(peakPageLocks, pageLocks ?? 0) : pageLocks;
}

function intervalReading(threshold: Threshold, limit: Limit, track: Track, window: Window): number | undefined {
  const measure: Measure = MEASURES[threshold.measure];
  const { base, openedAt, last } = window;
  const growth = growthOf(measure, base, track.thread, limit.addZiip);
  if (threshold.scope === 'IMAX' && (!last || openedAt !== track.at)) return growth;
  const closed = last && growthOf(measure, last.base, base, limit.addZiip);
  if (!last || closed === undefined || growth === undefined) return undefined;
  // A window that an outage stretched is scaled down, so that it cannot fake a burst.
  if (threshold.scope === 'IMAX') return rounded((closed * limit.minmaxInterval * 1000) / (openedAt - last.openedAt));
  // A closed window's failure stands until the open one has made up for it.
  return closed < threshold.limit && growth >= threshold.limit ? growth : closed;
}

/** The value that a threshold is held against; undefined when it is unknown. */
export function readingOf(
  threshold: Threshold,
  limit: Limit,
  track: Track,
  window: Window | undefined,
  waiters: Waiters,
): number | undefined {
  const { thread } = track;
  const measure: Measure = MEASURES[threshold.measure];
  if (measure.level) return levelOf(threshold, thread, waiters);
  if (threshold.scope === 'MAX') {
    const { pool } = threshold;
    return pool === undefined ? amountOf(measure, thread, limit.addZiip) : thread.getpagesByPool?.[pool];
  }
  if (threshold.scope !== 'UOW') return window && intervalReading(threshold, limit, track, window);
  if (threshold.measure === 'ELAPSED' && thread.uowElapsed !== undefined) return thread.uowElapsed;
  const units = unitsOf(thread);
  if (units === undefined) return undefined;
  return units === 0
    ? amountOf(measure, thread, limit.addZiip)
    : growthOf(measure, track.unitBase, thread, limit.addZiip);
}

export const violates = ({ scope, limit }: Threshold, observed: number): boolean =>
  scope === 'IMIN' ? observed < limit : observed > limit;

/** Above 1 when violated, for a minimum as for a maximum. */
export function ratioOf({ threshold: { scope, limit }, observed }: Breach): number {
  if (observed === limit) return limit === 0 ? 0 : 1;
  return scope === 'IMIN' ? limit / observed : observed / limit;
}

export function breachOf(limit: Limit, track: Track, window: Window | undefined, waiters: Waiters): Breach | undefined {
  let first: Breach | undefined;
  for (const threshold of limit.thresholds) {
    const observed = readingOf(threshold, limit, track, window, waiters);
    if (observed !== undefined && violates(threshold, observed)) {
      first ??= { threshold, observed };
      if (limit.logic === 'OR') break;
    } else if (limit.logic === 'AND') {
      return undefined;
    }
  }
  return first;
}

/** The most rows that a rollback may have to undo. */
export function rollbackBound({ thread, changedBefore }: Track): number | undefined {
  const changed = amountOf(MEASURES.CHANGED, thread);
  return changed === undefined ? undefined : changed - changedBefore;
}
