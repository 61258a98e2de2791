import { amountOf, MEASURES, rounded } from '../thread/measures.js';
import { read, type Gauge } from './readings.js';
import { unitsOf, type Track, type Window } from './track.js';
import type { Waiters } from './waiters.js';

/** Something that can be read off a thread without a window. */
export type Dial = (track: Track, waiters: Waiters) => number | undefined;

/** A gauge, and the dial that shows whether it may have become violated. */
export interface DialledGauge extends Gauge {
  /** Its index in `Dials`. Absent for a minimum, which can turn against a thread only when a window closes. */
  dial: number | undefined;
}

/** It reads how far a lifetime amount has grown from a baseline, and baselines only move forward. */
const readsGrowth = ({ scope, measure }: Gauge) =>
  !measure.level && (scope === 'IMAX' || (scope === 'UOW' && measure !== MEASURES.ELAPSED));

/** One dial serves all buffer pools, of which rules may name any number. */
const busiestPool: Dial = ({ thread }) =>
  Object.values(thread.getpagesByPool ?? {}).reduce((a, b) => Math.max(a, b), 0);

/** Gauges whose dials have one name can share it. */
function dialOf(gauge: Gauge): [name: string, dial: Dial] {
  const { threshold, scope, measure, addZiip, pool } = gauge;
  if (pool !== undefined) return ['pools', busiestPool];
  if (measure.level || (scope === 'UOW' && !readsGrowth(gauge))) {
    return [threshold.operand, (track, waiters) => read(gauge, track, undefined, waiters)];
  }
  const name = addZiip && measure.ziip ? `${threshold.measure} with zIIP` : threshold.measure;
  return [name, ({ thread }) => amountOf(measure, thread, addZiip)];
}

/** The dials of a rule set. They are few, however many its policies. */
export class Dials {
  readonly all: Dial[] = [];
  private readonly byName = new Map<string, number>();

  add(gauge: Gauge): DialledGauge {
    // Spelt out so that all have one shape, which a spread does not promise.
    const { threshold, scope, limit, measure, addZiip, pool, intervalMs } = gauge;
    const dial = scope === 'IMIN' ? undefined : this.indexOf(...dialOf(gauge));
    return { threshold, scope, limit, measure, addZiip, pool, intervalMs, dial };
  }

  private indexOf(name: string, dial: Dial): number | undefined {
    if (!this.byName.has(name)) this.byName.set(name, this.all.push(dial) - 1);
    return this.byName.get(name);
  }
}

/** How high the gauge's dial can go without a violation, while the counters run on and the window stays open. */
export function ceilingOf(gauge: Gauge, track: Track, window: Window | undefined): number {
  const { scope, measure, addZiip, limit } = gauge;
  if (!readsGrowth(gauge)) return limit;
  let base = window?.base;
  if (scope === 'UOW') {
    const units = unitsOf(track.thread);
    if (units === undefined) return Infinity;
    base = units === 0 ? undefined : track.unitBase;
  }
  const start = (base && amountOf(measure, base, addZiip)) ?? 0;
  // A binary fraction must not lift the ceiling past the limit.
  return rounded(start + limit - start) > limit ? start : start + limit;
}
