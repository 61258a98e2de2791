import { amountReader, rounded } from '../../thread/amounts.js';
import type { LockGraph } from '../../thread/measures.js';
import { unitsOf } from '../tracking/counters.js';
import { growthOf, leastDivisor, read, type CompiledThreshold, type Measured, type Window } from './readings.js';

// The columns of the skip cache: for each threshold, a value that is cheap to read and must rise before it is violated.

export type CounterReader = (seen: Measured, locks: LockGraph) => number | undefined;

/** The threshold limits how far a lifetime amount has grown from a baseline, and baselines only move forward. */
const limitsGrowth = ({ scope, level, inUnit, divisor }: CompiledThreshold) =>
  !level && (scope === 'IMAX' || (scope === 'UOW' && !inUnit && !divisor));

/** One reader serves all buffer pools, of which rules may name any number. */
const busiestPool: CounterReader = ({ thread }) =>
  Object.values(thread.getpagesByPool ?? {}).reduce((a, b) => Math.max(a, b), 0);

/** A column for each ratio would make rows too wide where rules have many. The rest are read at every wakeup. */
const MAX_RATIO_COLUMNS = 16;
const neverSkipped: CounterReader = () => Infinity;

/** Thresholds whose readers have the same key share a column. */
function readerOf(compiled: CompiledThreshold): [key: unknown, reader: CounterReader] {
  const { threshold, level, inUnit, amount, pool, divisor, counts } = compiled;
  if (pool !== undefined) return [busiestPool, busiestPool];
  // All of a thread's waiters are at least as many as those of one kind.
  if (counts) return readerOf({ ...compiled, counts: undefined });
  if (divisor && compiled.scope !== 'IMAX') {
    const addsZiip = [compiled, divisor].some((side) => side.amount !== amountReader(side.measure));
    // Policies with other limits share the reader, so it must not round to this one's.
    const unrounded = { ...compiled, limit: 0 };
    return [`${threshold.reason} ${String(addsZiip)}`, (seen, locks) => read(unrounded, seen, undefined, locks)];
  }
  if (level ?? inUnit) return [threshold.operand, (seen, locks) => read(compiled, seen, undefined, locks)];
  return [amount, ({ thread }) => amount(thread)];
}

/** The readers of a rule set. They are few, however many its policies. */
export class CounterReaders {
  readonly all: CounterReader[] = [];
  private readonly columns = new Map<unknown, number>();
  private ratios = 0;

  /**
   * Gives the threshold its column. A minimum needs none: it can become violated only when a window closes. Nor does
   * MAX_THREADS, whose violators are always evaluated.
   */
  add(compiled: CompiledThreshold): CompiledThreshold {
    if (compiled.scope === 'IMIN' || compiled.threshold.per) return compiled;
    let [key, reader] = readerOf(compiled);
    const isNewRatio = compiled.divisor && compiled.scope !== 'IMAX' && !this.columns.has(key);
    if (isNewRatio && ++this.ratios > MAX_RATIO_COLUMNS) key = reader = neverSkipped;
    if (!this.columns.has(key)) this.columns.set(key, this.all.push(reader) - 1);
    compiled.column = this.columns.get(key);
    return compiled;
  }
}

/** How high the threshold's column can go without a violation, while the counters run on and the window stays open. */
export function ceilingOf(compiled: CompiledThreshold, seen: Measured, window: Window | undefined): number {
  const { scope, amount, limit, divisor } = compiled;
  if (!limitsGrowth(compiled)) return limit;
  let base = window?.base;
  if (scope === 'UOW') {
    const units = unitsOf(seen.thread);
    if (units === undefined) return Infinity;
    base = units === 0 ? undefined : seen.unitBase;
  }
  const start = (base && amount(base)) ?? 0;
  if (divisor) {
    // The divisor only grows while the window is open. A microsecond less covers the rounding.
    const below = Math.max((base && growthOf(divisor, base, seen.thread)) ?? 0, leastDivisor(divisor));
    return start + Math.max(limit * below - 1e-6, 0);
  }
  // A binary fraction must not lift the ceiling past the limit.
  return rounded(start + limit - start) > limit ? start : start + limit;
}
