import { amountOf, rounded } from '../../thread/amounts.js';
import { MEASURES } from '../../thread/measures.js';
import { read, type CompiledThreshold } from './readings.js';
import { unitsOf, type TrackedThread, type Window } from '../tracking/tracked-thread.js';
import type { Waiters } from '../tracking/waiters.js';

/** Something that can be read off a thread without a window. */
export type CounterReader = (tracked: TrackedThread, waiters: Waiters) => number | undefined;

/** A gauge, and the dial that shows whether it may have become violated. */
export interface IndexedThreshold extends CompiledThreshold {
  /** Its index in `Dials`. Absent for a minimum, which can turn against a thread only when a window closes. */
  reader: number | undefined;
}

/** It reads how far a lifetime amount has grown from a baseline, and baselines only move forward. */
const readsGrowth = ({ scope, measure }: CompiledThreshold) =>
  !measure.level && (scope === 'IMAX' || (scope === 'UOW' && measure !== MEASURES.ELAPSED));

/** One dial serves all buffer pools, of which rules may name any number. */
const busiestPool: CounterReader = ({ thread }) =>
  Object.values(thread.getpagesByPool ?? {}).reduce((a, b) => Math.max(a, b), 0);

/** Gauges whose dials have one name can share it. */
function readerOf(compiled: CompiledThreshold): [name: string, reader: CounterReader] {
  const { threshold, scope, measure, addZiip, pool } = compiled;
  if (pool !== undefined) return ['pools', busiestPool];
  if (measure.level || (scope === 'UOW' && !readsGrowth(compiled))) {
    return [threshold.operand, (tracked, waiters) => read(compiled, tracked, undefined, waiters)];
  }
  const name = addZiip && measure.ziip ? `${threshold.measure} with zIIP` : threshold.measure;
  return [name, ({ thread }) => amountOf(measure, thread, addZiip)];
}

/** The dials of a rule set. They are few, however many its policies. */
export class CounterReaders {
  readonly all: CounterReader[] = [];
  private readonly byName = new Map<string, number>();

  add(compiled: CompiledThreshold): IndexedThreshold {
    // Spelt out so that all have one shape, which a spread does not promise.
    const { threshold, scope, limit, measure, addZiip, pool, intervalMs } = compiled;
    const reader = scope === 'IMIN' ? undefined : this.indexOf(...readerOf(compiled));
    return { threshold, scope, limit, measure, addZiip, pool, intervalMs, reader };
  }

  private indexOf(name: string, reader: CounterReader): number | undefined {
    if (!this.byName.has(name)) this.byName.set(name, this.all.push(reader) - 1);
    return this.byName.get(name);
  }
}

/** How high the gauge's dial can go without a violation, while the counters run on and the window stays open. */
export function ceilingOf(compiled: CompiledThreshold, tracked: TrackedThread, window: Window | undefined): number {
  const { scope, measure, addZiip, limit } = compiled;
  if (!readsGrowth(compiled)) return limit;
  let base = window?.base;
  if (scope === 'UOW') {
    const units = unitsOf(tracked.thread);
    if (units === undefined) return Infinity;
    base = units === 0 ? undefined : tracked.unitBase;
  }
  const start = (base && amountOf(measure, base, addZiip)) ?? 0;
  // A binary fraction must not lift the ceiling past the limit.
  return rounded(start + limit - start) > limit ? start : start + limit;
}
