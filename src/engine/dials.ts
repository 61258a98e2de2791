import { amountOf, MEASURES, rounded } from '../thread/measures.js';
import type { Gauge } from './readings.js';
import { unitsOf, type Track, type Window } from './track.js';

/** A gauge, and the dial that shows whether it may have become violated. */
export interface DialledGauge extends Gauge {
  /** Absent for a minimum, which can turn against a thread only when a window closes. */
  dial: number | undefined;
}

/** It reads how far a lifetime amount has grown from a baseline, and baselines only move forward. */
const readsGrowth = ({ scope, measure }: Gauge) =>
  !measure.level && (scope === 'IMAX' || (scope === 'UOW' && measure !== MEASURES.ELAPSED));

/** Spelt out so that all have one shape, which a spread does not promise. */
function dialled({ threshold, scope, limit, measure, addZiip, pool, intervalMs }: Gauge, dial?: number): DialledGauge {
  return { threshold, scope, limit, measure, addZiip, pool, intervalMs, dial };
}

/** The distinct things that a rule set measures and that need no window. They are few, however many its policies. */
export class Dials {
  /** Each dial is the reading of one of these, whose limit means nothing. */
  readonly gauges: Gauge[] = [];
  private readonly byName = new Map<string, number>();

  add(gauge: Gauge): DialledGauge {
    if (gauge.scope === 'IMIN') return dialled(gauge);
    const shown = dialled(readsGrowth(gauge) ? { ...gauge, scope: 'MAX', pool: undefined } : gauge);
    const name = [shown.scope, shown.threshold.measure, shown.addZiip && !!shown.measure.ziip, shown.pool].join();
    if (!this.byName.has(name)) this.byName.set(name, this.gauges.push(shown) - 1);
    return dialled(gauge, this.byName.get(name));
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
