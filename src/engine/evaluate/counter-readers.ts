import { rounded } from '../../thread/amounts.js';
import type { LockGraph } from '../../thread/measures.js';
import { unitsOf } from '../tracking/counters.js';
import { read, type CompiledThreshold, type Measured, type Window } from './readings.js';

// The columns of the skip cache: for each threshold, a value that is cheap to read and must rise before it is violated.

export type CounterReader = (seen: Measured, locks: LockGraph) => number | undefined;

/** The threshold limits how far a lifetime amount has grown from a baseline, and baselines only move forward. */
const limitsGrowth = ({ scope, level, inUnit }: CompiledThreshold) =>
  !level && (scope === 'IMAX' || (scope === 'UOW' && !inUnit));

/** One reader serves all buffer pools, of which rules may name any number. */
const busiestPool: CounterReader = ({ thread }) =>
  Object.values(thread.getpagesByPool ?? {}).reduce((a, b) => Math.max(a, b), 0);

/** Thresholds whose readers have the same key share a column. */
function readerOf(compiled: CompiledThreshold): [key: unknown, reader: CounterReader] {
  const { threshold, level, inUnit, amount, pool } = compiled;
  if (pool !== undefined) return [busiestPool, busiestPool];
  if (level ?? inUnit) return [threshold.operand, (seen, locks) => read(compiled, seen, undefined, locks)];
  return [amount, ({ thread }) => amount(thread)];
}

/** The readers of a rule set. They are few, however many its policies. */
export class CounterReaders {
  readonly all: CounterReader[] = [];
  private readonly columns = new Map<unknown, number>();

  /** Gives the threshold its column. A minimum needs none: it can become violated only when a window closes. */
  add(compiled: CompiledThreshold): CompiledThreshold {
    if (compiled.scope === 'IMIN') return compiled;
    const [key, reader] = readerOf(compiled);
    if (!this.columns.has(key)) this.columns.set(key, this.all.push(reader) - 1);
    compiled.column = this.columns.get(key);
    return compiled;
  }
}

/** How high the threshold's column can go without a violation, while the counters run on and the window stays open. */
export function ceilingOf(compiled: CompiledThreshold, seen: Measured, window: Window | undefined): number {
  const { scope, amount, limit } = compiled;
  if (!limitsGrowth(compiled)) return limit;
  let base = window?.base;
  if (scope === 'UOW') {
    const units = unitsOf(seen.thread);
    if (units === undefined) return Infinity;
    base = units === 0 ? undefined : seen.unitBase;
  }
  const start = (base && amount(base)) ?? 0;
  // A binary fraction must not lift the ceiling past the limit.
  return rounded(start + limit - start) > limit ? start : start + limit;
}
