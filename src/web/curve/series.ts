import type { Sample } from '../../store/incidents/incident.js';
import { formatAmount, type Unit } from '../../text/format.js';
import { MEASURES, SCOPES, type Measure, type MeasureName } from '../../thread/measures.js';

// Turns a thread's samples into curves. The samples hold counters, not what a threshold made of them, so a limit is
// drawn over a curve only where the curve agrees with the value that the engine observed.

export interface Point {
  at: number;
  value: number;
}

/** A threshold, with the values that the engine compared with it, oldest first. */
export interface Compared {
  policyId: string;
  /** As in THREAD_AUDIT: "UOW CPU". */
  reason: string;
  limit: number;
  observed: Point[];
}

export interface Curve {
  /** Tells it from the thread's other curves. */
  name: string;
  label: string;
  unit: Unit;
  points: Point[];
  /** `from` and `to`: when it is known to have stood at that value, if not always. */
  limit?: { value: number; label: string; from?: number; to?: number };
  note?: string;
}

type Reader = (sample: Sample) => number | undefined;

const BY_NAME = new Map<string, Measure>(Object.entries(MEASURES));

/** The measures that are offered whichever rule fired. */
const USUAL: MeasureName[] = ['CPU', 'GETPAGES', 'SQL', 'CHANGED', 'LOCK_WAIT', 'ELAPSED'];

/** "MAX_RATIO(GETPAGES,FETCHED)" is "LOT GETPAGES/FETCHED". */
export const reasonOf = (operand: string): string =>
  operand
    .replace(/RATIO\((\w+),(\w+)\)/, '$1/$2')
    .replace(/^([A-Z]+)_/, (_, scope: keyof typeof SCOPES) => `${SCOPES[scope]} `);

// thread/amounts.ts does the same with generated code, which the content security policy forbids.
const readerOf =
  ({ fields, total, ziip }: Measure, addZiip = false): Reader =>
  (sample) => {
    const parts = [...fields, ...(addZiip && ziip ? [ziip] : [])].flatMap((field) => sample[field] ?? []);
    return (total && sample[total]) ?? (parts.length ? parts.reduce((a, b) => a + b) : undefined);
  };

const pointsOf = (samples: readonly Sample[], read: Reader): Point[] =>
  samples.flatMap((sample) => {
    const value = read(sample);
    return value === undefined || !Number.isFinite(value) ? [] : { at: Date.parse(sample.at), value };
  });

const isClose = (a: number, b: number) => Math.abs(a - b) <= Math.max(Math.abs(b) * 1e-4, 1e-5);

const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

/** The ways in which the engine may have read a threshold, of those that samples allow. */
function readersOf(scope: string, measure: Measure, divisor: Measure | undefined): Reader[] {
  if (scope !== 'LOT' && (divisor ?? measure.kind === 'counter')) {
    const inUnit = scope === 'UOW' && !divisor && measure.kind === 'counter' && measure.inUnit;
    return inUnit ? [(sample) => sample[inUnit]] : [];
  }
  return [false, true].map((addZiip) => {
    const [read, readDivisor] = [readerOf(measure, addZiip), divisor && readerOf(divisor, addZiip)];
    return readDivisor ? (sample) => (read(sample) ?? NaN) / (readDivisor(sample) ?? NaN) : read;
  });
}

function curveOf({ policyId, reason, limit, observed }: Compared, samples: readonly Sample[]): Curve | undefined {
  const [scope = '', names = ''] = reason.split(' ');
  const [measure, divisor] = names.split('/').map((name) => BY_NAME.get(name));
  if (!measure) return undefined;
  const unit = divisor ? 'ratio' : measure.unit;
  const label = capitalised(divisor ? `${measure.label} divided by ${divisor.label}` : measure.label);
  const allowed = formatAmount(limit, unit);
  const about = { name: `${policyId}: ${reason}, ${allowed}`, label, unit } as const;
  const line = { value: limit, label: `${scope === 'IMIN' ? 'Minimum' : 'Limit'} ${allowed}` };

  const sampled = new Set(samples.map(({ at }) => Date.parse(at)));
  const anchor = observed.findLast(({ at }) => sampled.has(at));
  const valueThen = (points: Point[]) => points.find(({ at }) => at === anchor?.at)?.value ?? NaN;
  for (const read of readersOf(scope, measure, divisor)) {
    const points = pointsOf(samples, read);
    if (anchor && isClose(valueThen(points), anchor.value)) return { ...about, points, limit: line };
  }

  // A limit on growth is a line that far above the counter's value when the growth began.
  const totals = divisor ? [] : pointsOf(samples, readerOf(measure));
  const base = anchor && measure.kind === 'counter' ? valueThen(totals) - anchor.value : NaN;
  const hasZiip = samples.some((sample) => measure.ziip && sample[measure.ziip]);
  if ((scope === 'UOW' || scope === 'IMAX') && base >= 0 && !hasZiip) {
    const span = scope === 'UOW' ? 'the unit of work' : 'the interval';
    const from = totals.findLast(({ value }) => value <= base || isClose(value, base))?.at;
    const note = `The curve is the thread’s total. The limit is counted from ${formatAmount(base, unit)}, when ${span} began.`;
    return {
      ...about,
      points: totals,
      limit: { value: base + limit, label: `${line.label} in ${span}`, from, to: anchor?.at },
      note,
    };
  }
  if (observed.length < 2 && totals.length > 1) {
    const read = observed.map(({ value }) => ` It read ${formatAmount(value, unit)}.`).join('');
    return {
      ...about,
      points: totals,
      note: `The curve is the thread’s total, which is not what this threshold reads.${read}`,
    };
  }
  const note = 'Only the values that were compared with the limit are known.';
  return observed.length ? { ...about, points: observed, limit: line, note } : undefined;
}

/** A curve for each threshold, then the usual counters that grew. */
export function curvesOf(thresholds: readonly Compared[], samples: readonly Sample[]): Curve[] {
  const usual = USUAL.map((name): Curve => {
    const measure: Measure = MEASURES[name];
    const label = capitalised(measure.label);
    return { name: label, label, unit: measure.unit, points: pointsOf(samples, readerOf(measure)) };
  });
  const curves = [
    ...thresholds.flatMap((threshold) => curveOf(threshold, samples) ?? []),
    ...usual.filter(({ points }) => points.length > 1 && points.some(({ value }) => value)),
  ];
  return curves.filter(({ name }, i) => curves.findIndex((it) => it.name === name) === i);
}

/** The curve's height at a time, which is its nearer end's outside it. */
export function valueAt(points: readonly Point[], at: number): number {
  const before = points.findLast((point) => point.at <= at);
  const after = points.find((point) => point.at > at);
  if (!before || !after) return (before ?? after)?.value ?? 0;
  return before.value + ((after.value - before.value) * (at - before.at)) / (after.at - before.at);
}
