import type { Limit } from '../policy/ruleset.js';
import { KIND_NAMES, kindOf, noSteps, type StepCounts } from './step-kinds.js';

// What the rules did over a span of time, whether the audit trail or a replay tells it. Instants are ISO 8601 in UTC.

/** So many rows with one action and status, in THREAD_AUDIT's words. */
export interface RowCount {
  at: number;
  policyId: string;
  action: string;
  status: string;
  rows: number;
}

/** The threads that share a plan, an authorization ID and a job. */
export interface Offender {
  plan: string | null;
  authid: string | null;
  jobname: string | null;
  /** How many had a step taken or held. */
  threads: number;
  /** How many of those had a terminating step taken. */
  terminated: number;
  lastAt: string;
}

export interface HeldSteps {
  policyId: string;
  action: string;
  why: string;
  steps: number;
}

/** A LIMIT that may need attention, and what is known about why. */
export interface RuleFinding {
  policyId: string;
  line: number;
  note: string;
}

export interface Activity {
  totals: StepCounts;
  bucketSeconds: number;
  /** Oldest first, the empty ones included. */
  overTime: ({ at: string } & StepCounts)[];
  /** Those that have a step, the busiest first. */
  policies: ({ policyId: string } & StepCounts)[];
  /** The most threads first, cut at `MAX_OFFENDERS`. */
  offenders: Offender[];
  neverFired: RuleFinding[];
  onlyWarned: RuleFinding[];
  /** The most frequent first. */
  held: HeldSteps[];
}

export const MAX_OFFENDERS = 25;

const DAY = 86_400;
const BUCKET_SECONDS = [1, 5, 15, 60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, DAY, 7 * DAY];
const MAX_BUCKETS = 62;

export interface Buckets {
  /** The start of the first, which may be before the span. */
  origin: number;
  bucketMs: number;
  count: number;
}

/** Buckets that start on whole minutes, hours or days of UTC, and cover `since <= at < until`. */
export function bucketsOf(since: number, until: number): Buckets {
  const least = (until - since) / 1000 / MAX_BUCKETS;
  const bucketMs = 1000 * (BUCKET_SECONDS.find((seconds) => seconds >= least) ?? Math.ceil(least / DAY) * DAY);
  const grid = Math.min(bucketMs, DAY * 1000);
  const origin = Math.floor(since / grid) * grid;
  return { origin, bucketMs, count: Math.ceil((until - origin) / bucketMs) };
}

export const sumOf = (counts: StepCounts): number => KIND_NAMES.reduce((sum, kind) => sum + counts[kind], 0);

export function countSteps(counts: Iterable<RowCount>, { origin, bucketMs, count }: Buckets) {
  const totals = noSteps();
  const startOf = (index: number) => new Date(origin + index * bucketMs).toISOString();
  const overTime = Array.from({ length: count }, (_, index) => ({ at: startOf(index), ...noSteps() }));
  const byPolicy = new Map<string, Activity['policies'][number]>();
  for (const { at, policyId, action, status, rows } of counts) {
    const kind = kindOf({ action, status });
    if (!kind) continue;
    const policy = byPolicy.get(policyId) ?? { policyId, ...noSteps() };
    byPolicy.set(policyId, policy);
    for (const tally of [totals, policy, overTime[Math.floor((at - origin) / bucketMs)]])
      if (tally) tally[kind] += rows;
  }
  const policies = [...byPolicy.values()].sort((a, b) => sumOf(b) - sumOf(a) || a.policyId.localeCompare(b.policyId));
  return { totals, bucketSeconds: bucketMs / 1000, overTime, policies };
}

/** A held row's method without what is particular to one thread, so that equal causes are counted together. */
export const causeOfHold = (method: string): string =>
  method
    .replace(/^Held: /, '')
    .replace(/up to [\d,]+ rows? to roll back/, 'too many rows to roll back')
    .replace(/\bthread \d+/g, 'another thread');

export function mergeHeld(all: Iterable<HeldSteps>): HeldSteps[] {
  const merged = new Map<string, HeldSteps>();
  for (const { policyId, action, why: method, steps } of all) {
    const why = causeOfHold(method);
    const key = JSON.stringify([policyId, action, why]);
    merged.set(key, { policyId, action, why, steps: steps + (merged.get(key)?.steps ?? 0) });
  }
  return [...merged].sort(([aKey, a], [bKey, b]) => b.steps - a.steps || aKey.localeCompare(bKey)).map(([, it]) => it);
}

function whyOnlyWarned({ ladder, warnOnly }: Limit, { held }: StepCounts): string {
  if (ladder.every((action) => action === 'WARN')) return 'Warning is its only action.';
  if (warnOnly) return 'It has MODE(WARN).';
  return held ? 'Further steps were held.' : 'No thread got further, or warn mode was on.';
}

/** `caveatOf` says why a LIMIT that has no step may have been of use all the same. */
export function judgeRules(
  limits: readonly Limit[],
  policies: Activity['policies'],
  caveatOf: (limit: Limit) => string = () => '',
): Pick<Activity, 'neverFired' | 'onlyWarned'> {
  const byId = new Map(policies.map((policy) => [policy.policyId, policy]));
  const neverFired: RuleFinding[] = [];
  const onlyWarned: RuleFinding[] = [];
  for (const limit of limits) {
    const { id: policyId, line } = limit;
    const steps = byId.get(policyId);
    if (!steps) neverFired.push({ policyId, line, note: caveatOf(limit) });
    else if (steps.warning && steps.warning + steps.held === sumOf(steps))
      onlyWarned.push({ policyId, line, note: whyOnlyWarned(limit, steps) });
  }
  return { neverFired, onlyWarned };
}
