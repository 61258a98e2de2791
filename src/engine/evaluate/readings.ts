import type { Limit, Threshold } from '../../policy/ruleset.js';
import { amountReader, rounded, type AmountReader } from '../../thread/amounts.js';
import {
  MEASURES,
  partsOf,
  type Level,
  type LockGraph,
  type Measure,
  type ThreadAtWakeup,
  type Scope,
} from '../../thread/measures.js';
import type { FieldName, NumberField } from '../../thread/fields.js';
import { cannotTell, type Thread } from '../../thread/thread.js';
import type { Capabilities } from '../decision.js';
import { divisorStartsLate } from '../rules/capability-gaps.js';
import { unitsOf, withHighestValues } from '../tracking/counters.js';
import { withoutGaps } from '../tracking/gaps.js';
import { isStopped, secondsStopped, type Stop } from './stops.js';

// Reads the value that a threshold is compared with.

/** What a reading needs of a tracked thread. */
export interface Measured extends ThreadAtWakeup {
  /** Its first row in the present unit of work. */
  unitBase: Thread;
  unitIsUnderstated: boolean;
  /** The highest earlier value of each counter that has fallen or vanished. */
  lost: Thread | undefined;
  enforcement: { stops?: Stop[] } | undefined;
  /** It is over some MAX_THREADS. */
  isSurplus: boolean;
  rankUnder(threshold: Threshold): number | undefined;
  selection: { rules: { capabilities: Capabilities } };
}

/** One thread's MINMAX_INTERVAL. It never changes, so policies whose windows open together share one. */
export interface Window {
  readonly base: Thread;
  readonly openedAt: number;
  /** These two describe the window before it, which closed when this one opened. */
  readonly lastBase: Thread | undefined;
  readonly lastSpan: number;
  /** The thread's parallel tasks changed in it, or in the one before, so its growth may be understated. */
  readonly understated?: 'open' | 'last';
}

/** The first violated threshold of a violated policy. */
export interface Violation {
  threshold: Threshold;
  observed: number;
  /** The fields that it rests on and that the source cannot vouch for. */
  unproven?: FieldName[];
}

/** A threshold with all that reading it takes, so that a wakeup looks nothing up. */
export interface CompiledThreshold {
  threshold: Threshold;
  scope: Scope;
  limit: number;
  measure: Measure;
  /** The measure again, if it is a level. */
  level: Level | undefined;
  /** The field that gives a UOW_ value directly, if there is one. */
  inUnit: NumberField | undefined;
  amount: AmountReader;
  pool: number | undefined;
  intervalMs: number;
  /** In a ratio, what `measure` is divided by, in the same scope. */
  divisor: CompiledThreshold | undefined;
  /** Which waiters MAX_WAITERS counts, if not all. */
  counts: ((waiter: Thread) => boolean) | undefined;
  /** Its column in the skip cache, once it has one. */
  column: number | undefined;
}

function waiterTestOf({ waiters }: Threshold): CompiledThreshold['counts'] {
  return waiters && ((thread) => waiters.every(({ matches, fields }) => matches(withoutGaps(thread, fields))));
}

export function compileThreshold(threshold: Threshold, policy: Limit): CompiledThreshold {
  const { addZiip, minmaxInterval } = policy;
  const { scope, limit, pool } = threshold;
  const measure: Measure = MEASURES[threshold.measure];
  const level = measure.kind === 'level' ? measure : undefined;
  const inUnit = measure.kind === 'counter' && scope === 'UOW' ? measure.inUnit : undefined;
  const [amount, intervalMs] = [amountReader(measure, addZiip), minmaxInterval * 1000];
  const divisor =
    threshold.divisor && compileThreshold({ ...threshold, measure: threshold.divisor, divisor: undefined }, policy);
  const counts = waiterTestOf(threshold);
  return {
    threshold,
    scope,
    limit,
    measure,
    level,
    inUnit,
    amount,
    pool,
    intervalMs,
    divisor,
    counts,
    column: undefined,
  };
}

export function growthOf({ amount }: CompiledThreshold, from: Thread, to: Thread): number | undefined {
  const start = amount(from);
  const end = amount(to);
  return start === undefined || end === undefined ? undefined : rounded(end - start);
}

function readInterval(compiled: CompiledThreshold, { thread, at }: Measured, window: Window): number | undefined {
  const { base, openedAt, lastBase, lastSpan } = window;
  const growth = growthOf(compiled, base, thread);
  if (compiled.scope === 'IMAX' && (!lastBase || openedAt !== at)) return growth;
  const closed = lastBase && growthOf(compiled, lastBase, base);
  if (closed === undefined || growth === undefined) return undefined;
  // A window that an outage stretched is scaled down, so that it cannot fake a burst.
  if (compiled.scope === 'IMAX') return rounded((closed * compiled.intervalMs) / lastSpan);
  // Too little growth would fake a violated minimum. Tasks do not commit, so that count is always exact.
  if (window.understated && compiled.measure !== MEASURES.COMMIT) return undefined;
  // A closed window's failure stands until the open one has made up for it.
  return closed < compiled.limit && growth >= compiled.limit ? growth : closed;
}

function readLevel({ threshold, scope, counts }: CompiledThreshold, level: Level, seen: Measured, locks: LockGraph) {
  if (level.whyNot?.(seen.thread) !== undefined) return undefined;
  if (level === MEASURES.THREADS) return seen.rankUnder(threshold);
  return counts ? locks.on(seen.thread.token, counts) : level.read(seen, scope, locks);
}

/** A part of the sum is missing, so it is too small to divide by. */
function lacksPart({ measure }: CompiledThreshold, { thread, lost }: Measured): boolean {
  if (!lost && !thread.unknown) return false;
  const parts = [...partsOf(measure), ...(measure.ziip ? [measure.ziip] : [])];
  return parts.some((part) => cannotTell(thread, part) || (thread[part] === undefined && lost?.[part] !== undefined));
}

/** Both sides of a ratio. The divisor never covers less of the thread's work than the dividend does. */
function sidesOf(
  compiled: CompiledThreshold,
  divisor: CompiledThreshold,
  seen: Measured,
  window: Window | undefined,
  locks: LockGraph,
): [dividend?: number, divisor?: number] {
  const { thread, lost } = seen;
  // Tasks do not commit, so that count is always exact.
  const tasksMatter = divisor.measure !== MEASURES.COMMIT;
  if (compiled.scope === 'IMAX') {
    // The snapshot that closes a window is judged on that window.
    const closes = window?.openedAt === seen.at && !!window.lastBase;
    const base = closes ? window.lastBase : window?.base;
    const isUnderstated = closes ? !!window.understated : window?.understated === 'open';
    if (!base || (isUnderstated && tasksMatter)) return [];
    return [growthOf(compiled, base, thread), growthOf(divisor, base, thread)];
  }
  const dividend = lessStops(compiled, seen, readInScope(compiled, seen, window, locks));
  const below = readInScope(divisor, seen, window, locks);
  if (dividend === undefined || below === undefined) return [];
  const startsLate = divisorStartsLate(compiled.threshold, seen.selection.rules.capabilities);
  if (startsLate && compiled.scope === 'MAX') return [];
  if (!startsLate && divisor.inUnit && thread[divisor.inUnit] !== undefined) return [dividend, below];
  if (!startsLate && (compiled.scope === 'MAX' || unitsOf(thread) === 0)) {
    return [dividend, lost ? divisor.amount(withHighestValues(thread, lost)) : below];
  }
  // No commit falls inside a unit of work, however late it was first seen. Any other divisor counts only from then.
  if (!tasksMatter) return [dividend, below];
  if (seen.unitIsUnderstated) return [];
  const sinceSeen = growthOf(compiled, seen.unitBase, thread);
  return sinceSeen === undefined ? [] : [Math.min(dividend, sinceSeen), growthOf(divisor, seen.unitBase, thread)];
}

/** What a divisor of 0 counts as: work with no commit at all has a ratio, and work in no time has none. */
export const leastDivisor = ({ measure }: CompiledThreshold): number => (measure.unit === 'seconds' ? 0 : 1);

function readRatio(compiled: CompiledThreshold, seen: Measured, window: Window | undefined, locks: LockGraph) {
  const { divisor, limit } = compiled;
  if (!divisor || lacksPart(divisor, seen)) return undefined;
  const [above, below] = sidesOf(compiled, divisor, seen, window, locks);
  if (above === undefined || below === undefined || (below || leastDivisor(divisor)) === 0) return undefined;
  const ratio = above / (below || 1);
  // A binary fraction must not lift a ratio that is at its limit above it.
  return Math.abs(ratio - limit) <= limit * 1e-15 ? limit : ratio;
}

function readInScope(compiled: CompiledThreshold, seen: Measured, window: Window | undefined, locks: LockGraph) {
  const { thread } = seen;
  const { level, scope, amount, pool, inUnit } = compiled;
  if (level) return readLevel(compiled, level, seen, locks);
  if (scope === 'MAX') return pool === undefined ? amount(thread) : thread.getpagesByPool?.[pool];
  if (scope !== 'UOW') return window && readInterval(compiled, seen, window);
  if (inUnit && thread[inUnit] !== undefined) return thread[inUnit];
  const units = unitsOf(thread);
  if (units === undefined) return undefined;
  if (units > 0) return growthOf(compiled, seen.unitBase, thread);
  const whole = amount(thread);
  return whole && rounded(whole);
}

/** Undefined when the value is unknown. Time for which the daemon stopped the thread does not count. */
export function read(
  compiled: CompiledThreshold,
  seen: Measured,
  window: Window | undefined,
  locks: LockGraph,
): number | undefined {
  if (compiled.divisor) return readRatio(compiled, seen, window, locks);
  return lessStops(compiled, seen, readInScope(compiled, seen, window, locks));
}

function lessStops(compiled: CompiledThreshold, seen: Measured, value: number | undefined): number | undefined {
  const stops = seen.enforcement?.stops;
  if (!stops || value === undefined || compiled.scope === 'IMAX' || compiled.scope === 'IMIN') return value;
  const { measure } = compiled;
  // A thread that the daemon has stopped cannot let go of its locks.
  if (measure === MEASURES.WAITERS && isStopped(stops)) return undefined;
  if (!measure.whileStopped) return value;
  return Math.max(
    rounded(value - secondsStopped(stops, seen.at, measure.whileStopped === 'age' ? value : Infinity)),
    0,
  );
}

export const readingOf = (
  threshold: Threshold,
  limit: Limit,
  seen: Measured,
  window: Window | undefined,
  locks: LockGraph,
): number | undefined => read(compileThreshold(threshold, limit), seen, window, locks);

export const violates = ({ scope, limit }: Threshold | CompiledThreshold, observed: number): boolean =>
  scope === 'IMIN' ? observed < limit : observed > limit;

/** Above 1 when violated, for a minimum as for a maximum. */
export function ratioOf({ threshold: { scope, limit }, observed }: Violation): number {
  if (observed === limit) return limit === 0 ? 0 : 1;
  return scope === 'IMIN' ? limit / observed : observed / limit;
}

/** The value, if it violates the threshold. */
export function violatingValue(
  compiled: CompiledThreshold,
  seen: Measured,
  window: Window | undefined,
  locks: LockGraph,
): number | undefined {
  // Reading a rank would sort a group that may be within its limit.
  if (compiled.level === MEASURES.THREADS && !seen.isSurplus) return undefined;
  const observed = read(compiled, seen, window, locks);
  return observed !== undefined && violates(compiled, observed) ? observed : undefined;
}

/** The fields from which the threshold's value is read for this thread. */
function fieldsBehind({ level, scope, measure, inUnit, pool }: CompiledThreshold, thread: Thread): FieldName[] {
  if (level) return level.needs(scope).flat();
  if (pool !== undefined) return ['getpagesByPool'];
  if (inUnit && thread[inUnit] !== undefined) return [inUnit];
  const { total, fields, ziip } = measure;
  const parts = total && thread[total] !== undefined ? [total] : [...fields, ...(ziip ? [ziip] : [])];
  return scope === 'UOW' ? [...parts, 'commits', 'rollbacks'] : parts;
}

function unprovenIn(thresholds: readonly CompiledThreshold[], thread: Thread): FieldName[] | undefined {
  if (!thread.unproven) return undefined;
  const sides = thresholds.flatMap((compiled) => (compiled.divisor ? [compiled, compiled.divisor] : compiled));
  const behind = new Set(sides.flatMap((compiled) => fieldsBehind(compiled, thread)));
  const fields = [...behind].filter((field) => thread[field] !== undefined && thread.unproven?.includes(field));
  return fields.length ? fields : undefined;
}

export function violationOf(
  { thresholds, needsAll }: { thresholds: readonly CompiledThreshold[]; needsAll: boolean },
  seen: Measured,
  window: Window | undefined,
  locks: LockGraph,
): Violation | undefined {
  let first: Violation | undefined;
  for (const compiled of thresholds) {
    const observed = violatingValue(compiled, seen, window, locks);
    if (observed !== undefined) {
      const unproven = unprovenIn(needsAll ? thresholds : [compiled], seen.thread);
      const violation = { threshold: compiled.threshold, observed, ...(unproven && { unproven }) };
      // Where one threshold is enough, one that is proven goes before an earlier one that is not.
      if (!needsAll && !unproven) return violation;
      first ??= violation;
    } else if (needsAll) {
      return undefined;
    }
  }
  return first;
}
