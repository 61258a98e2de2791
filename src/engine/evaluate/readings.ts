import type { Limit, Threshold } from '../../policy/ruleset.js';
import { amountOf, rounded } from '../../thread/amounts.js';
import { MEASURES, type Measure, type Scope } from '../../thread/measures.js';
import { cannotTell, isInactive, isWaiting, type Thread } from '../../thread/thread.js';
import { isStopped, secondsStopped } from './stops.js';
import { unitsOf, type TrackedThread, type Window } from '../tracking/tracked-thread.js';
import type { Waiters } from '../tracking/waiters.js';

/** The first violated threshold of a violated policy. */
export interface Violation {
  threshold: Threshold;
  observed: number;
}

/** A threshold with all that reading it takes, so that nothing is left to look up. */
export interface CompiledThreshold {
  threshold: Threshold;
  scope: Scope;
  limit: number;
  measure: Measure;
  addZiip: boolean;
  pool: number | undefined;
  intervalMs: number;
}

export function compileThreshold(threshold: Threshold, { addZiip, minmaxInterval }: Limit): CompiledThreshold {
  const { scope, limit, measure, pool } = threshold;
  return { threshold, scope, limit, measure: MEASURES[measure], addZiip, pool, intervalMs: minmaxInterval * 1000 };
}

function growthOf({ measure, addZiip }: CompiledThreshold, from: Thread, to: Thread): number | undefined {
  const start = amountOf(measure, from, addZiip);
  const end = amountOf(measure, to, addZiip);
  return start === undefined || end === undefined ? undefined : rounded(end - start);
}

/** A thread that waits for a lock is a victim, whoever waits for it in turn. */
export const mayBeWaiting = (thread: Thread): boolean => isWaiting(thread) || cannotTell(thread, 'blockedBy');

/** It is outside Db2, with a unit of work open. */
export const isBetweenStatements = ({ where, pageLocks, locks, uowElapsed }: Thread): boolean =>
  (where === 'PGM' || where === 'COM') && (!!pageLocks || !!locks?.length || uowElapsed !== undefined);

function idleInUnit({ thread, at, stillSince }: TrackedThread): number | undefined {
  if (!isBetweenStatements(thread) || isWaiting(thread)) return undefined;
  if (thread.idle !== undefined) return thread.idle;
  const isCounted = (thread.getpages ?? amountOf(MEASURES.SQL, thread)) !== undefined;
  return isCounted && stillSince !== undefined ? (at - stillSince) / 1000 : undefined;
}

function levelOf({ measure, scope }: CompiledThreshold, tracked: TrackedThread, waiters: Waiters): number | undefined {
  const { thread } = tracked;
  if (measure === MEASURES.WAITERS) return mayBeWaiting(thread) ? undefined : waiters.on(thread.token);
  if (measure === MEASURES.IDLE) return idleInUnit(tracked);
  if (measure === MEASURES.LASTMSG) return isInactive(thread) ? thread.idle : undefined;
  const { pageLocks, peakPageLocks } = thread;
  return scope === 'MAX' && peakPageLocks !== undefined ? Math.max(peakPageLocks, pageLocks ?? 0) : pageLocks;
}

function intervalReading(compiled: CompiledThreshold, tracked: TrackedThread, window: Window): number | undefined {
  const { base, openedAt, lastBase, lastSpan } = window;
  const growth = growthOf(compiled, base, tracked.thread);
  if (compiled.scope === 'IMAX' && (!lastBase || openedAt !== tracked.at)) return growth;
  const closed = lastBase && growthOf(compiled, lastBase, base);
  if (closed === undefined || growth === undefined) return undefined;
  if (compiled.scope === 'IMIN' && window.understated && compiled.measure !== MEASURES.COMMIT) return undefined;
  // A window that an outage stretched is scaled down, so that it cannot fake a burst.
  if (compiled.scope === 'IMAX') return rounded((closed * compiled.intervalMs) / lastSpan);
  // A closed window's failure stands until the open one has made up for it.
  return closed < compiled.limit && growth >= compiled.limit ? growth : closed;
}

/** Ages run up to the present, without a break. The others are times that may also grow while a job stands still. */
const AGES = new Set<Measure>([MEASURES.ELAPSED, MEASURES.IDLE, MEASURES.LASTMSG]);
const WAITS = new Set<Measure>([MEASURES.DB2_ELAPSED, MEASURES.IO_WAIT, MEASURES.LOCK_WAIT]);

/** The value that a gauge is held against; undefined when it is unknown. */
export function read(
  compiled: CompiledThreshold,
  tracked: TrackedThread,
  window: Window | undefined,
  waiters: Waiters,
): number | undefined {
  const value = readAsItStands(compiled, tracked, window, waiters);
  const stops = tracked.enforcement?.stops;
  if (!stops || value === undefined || compiled.scope === 'IMAX' || compiled.scope === 'IMIN') return value;
  // A thread that the daemon has stopped cannot let go of its locks.
  if (compiled.measure === MEASURES.WAITERS && isStopped(stops)) return undefined;
  const span = AGES.has(compiled.measure) ? value : WAITS.has(compiled.measure) ? Infinity : 0;
  return Math.max(rounded(value - secondsStopped(stops, tracked.at, span)), 0);
}

function readAsItStands(
  compiled: CompiledThreshold,
  tracked: TrackedThread,
  window: Window | undefined,
  waiters: Waiters,
): number | undefined {
  const { thread } = tracked;
  const { measure, scope, addZiip, pool } = compiled;
  if (measure.level) return levelOf(compiled, tracked, waiters);
  if (scope === 'MAX') return pool === undefined ? amountOf(measure, thread, addZiip) : thread.getpagesByPool?.[pool];
  if (scope !== 'UOW') return window && intervalReading(compiled, tracked, window);
  if (measure === MEASURES.ELAPSED && thread.uowElapsed !== undefined) return thread.uowElapsed;
  const units = unitsOf(thread);
  if (units === undefined) return undefined;
  if (units > 0) return growthOf(compiled, tracked.unitBase, thread);
  const amount = amountOf(measure, thread, addZiip);
  return amount && rounded(amount);
}

export const readingOf = (
  threshold: Threshold,
  limit: Limit,
  tracked: TrackedThread,
  window: Window | undefined,
  waiters: Waiters,
): number | undefined => read(compileThreshold(threshold, limit), tracked, window, waiters);

export const violates = ({ scope, limit }: Threshold | CompiledThreshold, observed: number): boolean =>
  scope === 'IMIN' ? observed < limit : observed > limit;

/** Above 1 when violated, for a minimum as for a maximum. */
export function ratioOf({ threshold: { scope, limit }, observed }: Violation): number {
  if (observed === limit) return limit === 0 ? 0 : 1;
  return scope === 'IMIN' ? limit / observed : observed / limit;
}

export function violationOf(
  { compiledThresholds, needsAll }: { compiledThresholds: readonly CompiledThreshold[]; needsAll: boolean },
  tracked: TrackedThread,
  window: Window | undefined,
  waiters: Waiters,
): Violation | undefined {
  let first: Violation | undefined;
  for (const compiled of compiledThresholds) {
    const observed = read(compiled, tracked, window, waiters);
    if (observed !== undefined && violates(compiled, observed)) {
      first ??= { threshold: compiled.threshold, observed };
      if (!needsAll) break;
    } else if (needsAll) {
      return undefined;
    }
  }
  return first;
}
