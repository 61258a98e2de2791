import type { Threshold } from '../../policy/ruleset.js';
import { labelOf, thresholdName, unitOf } from '../../policy/threshold.js';
import { isOpen } from '../../policy/values/time-window.js';
import { formatAmount, listed, type Unit } from '../../text/format.js';
import { terminates, type Action } from '../../thread/actions.js';
import { lockNames } from '../../thread/locks.js';
import { MEASURES, type Measure } from '../../thread/measures.js';
import type { Thread } from '../../thread/thread.js';
import { lackOf } from '../rules/capability-gaps.js';
import { budgetLeft } from '../enforce/escalation.js';
import { isSnoozed } from '../tracking/identity.js';
import { forecast } from '../enforce/ladder.js';
import { ratioOf, readingOf, violates, type Window } from '../evaluate/readings.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import { exemptionOf, type EvalContext } from '../evaluate/context.js';
import { progressOn, type SubsystemState } from '../enforce/state.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

export interface Reading {
  operand: string;
  label: string;
  unit: Unit;
  limit: number;
  minimum: boolean;
  observed?: number;
  violated: boolean;
  /** Why there is no value. */
  unknown?: string;
}

export interface Verdict {
  policyId: string;
  line: number;
  verdict: 'violated' | 'within' | 'spared' | 'closed' | 'missed';
  why: string;
  /** As it runs: a lone WARN in warn mode. */
  ladder: readonly Action[];
  readings: Reading[];
  warnings: { given: number; of: number };
  /** For a violated policy: its next step other than a warning, and the earliest time, or what holds it. */
  next?: { action: Action; at: string; held?: string };
}

/** What has been done to a thread and not yet undone or concluded. */
export interface ActionsInForce {
  termination?: { action: Action; policyId: string; method: string; at: string };
  quiescedBy?: string;
  snoozed?: true;
}

export interface Explanation extends ActionsInForce {
  ssid: string;
  at: string;
  key: string;
  thread: Thread;
  /** Why no policy selects it. */
  exempt?: string;
  policies: Verdict[];
}

const iso = (at: number) => new Date(at).toISOString();

function whyUnknown(threshold: Threshold, { thread }: TrackedThread, { rules }: EvalContext): string {
  const fromSource = lackOf(threshold, (field) => rules.capabilities.fields.has(field));
  if (fromSource) return `the source does not supply ${fromSource}`;
  const measure: Measure = MEASURES[threshold.measure];
  const whyNot = measure.kind === 'level' ? measure.whyNot?.(thread) : undefined;
  if (whyNot) return whyNot;
  const fromThread = lackOf({ ...threshold, waiters: undefined }, (field) => thread[field] !== undefined);
  if (fromThread) return `the thread has no ${fromThread}`;
  if (threshold.per) return 'the thread is in no group';
  if (threshold.divisor) return `its ${MEASURES[threshold.divisor].label} is 0 or uncertain`;
  return threshold.pool === undefined ? 'no interval has closed yet' : `the thread has not used pool ${threshold.pool}`;
}

function windowOf(policy: ActiveLimit, { selection, windows }: TrackedThread): Window | undefined {
  return windows?.[selection.policies.indexOf(policy)];
}

function readingsOf(policy: ActiveLimit, tracked: TrackedThread, context: EvalContext): Reading[] {
  return policy.limit.thresholds.map((threshold) => {
    const { limit, scope } = threshold;
    const [operand, label, unit] = [thresholdName(threshold), labelOf(threshold), unitOf(threshold)];
    const observed = readingOf(threshold, policy.limit, tracked, windowOf(policy, tracked), context.waiters);
    const reading = { operand, label, unit, limit, minimum: scope === 'IMIN', observed };
    if (observed === undefined)
      return { ...reading, violated: false, unknown: whyUnknown(threshold, tracked, context) };
    return { ...reading, violated: violates(threshold, observed) };
  });
}

function inWords({ operand, unit, limit, minimum, observed, violated, unknown = '' }: Reading): string {
  if (observed === undefined) return `${operand} is unknown (${unknown})`;
  const relation = `${violated ? '' : 'not '}${minimum ? 'under' : 'over'}`;
  return `${operand}: ${formatAmount(observed, unit)} is ${relation} ${formatAmount(limit, unit)}`;
}

function whyMissed({ limit }: ActiveLimit, thread: Thread): string {
  const missed = limit.selectors.filter((selector) => !selector.matches(thread));
  const words = missed.map(({ text, fields }) => {
    const shown = { ...thread, locks: thread.locks && [...new Set(thread.locks.flatMap(lockNames))] };
    const values = fields.map((name) => (name in thread ? `${name} ${JSON.stringify(shown[name])}` : `no ${name}`));
    return `${text} does not match ${listed(values)}`;
  });
  return words.join('; ') || 'the source cannot tell a field that its selectors read';
}

function nextOf(
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
  state: SubsystemState,
): Verdict['next'] {
  const next = forecast(policy, tracked, context);
  if (!next) return undefined;
  const { snoozedPolicies } = context.holds;
  const { enforcement } = tracked;
  let { held } = next;
  if (isSnoozed(tracked, context.holds)) held = 'the thread is snoozed';
  else if (snoozedPolicies?.has(policy.limit.id)) held = 'the policy is snoozed';
  else if (terminates(next.action) && !enforcement?.charged && !enforcement?.termination) {
    if (budgetLeft(state, { at: next.at, rules: context.rules }) === 0) held ??= 'CANCEL_LIMIT is used up';
  }
  return { action: next.action, at: iso(next.at), held };
}

export function verdictOf(
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
  state: SubsystemState,
): Verdict {
  const { limit, ladder } = policy;
  const { thread, selection, enforcement } = tracked;
  const progress = progressOn(enforcement, policy.key);
  const warnings = { given: progress?.warnings ?? 0, of: policy.warnings };
  const base = { policyId: limit.id, line: limit.line, ladder, warnings, readings: [] };
  if (!selection.policies.includes(policy)) return { ...base, verdict: 'missed', why: whyMissed(policy, thread) };

  const readings = readingsOf(policy, tracked, context);
  const exemption = exemptionOf(tracked, context);
  if (exemption) return { ...base, readings, verdict: 'spared', why: exemption };
  if (!isOpen(limit.window, context.clock)) {
    return {
      ...base,
      readings,
      verdict: 'closed',
      why: `this is outside its ${limit.window?.dates ? 'DATES, ' : ''}DAYS, START and END`,
    };
  }
  const isViolated = !!tracked.violations?.has(policy);
  const notes = (isViolated ? readings.filter(({ violated }) => violated) : readings).map(inWords);
  if (!isViolated && readings.some(({ violated }) => violated) && limit.logic === 'AND')
    notes.push('LOGIC(AND) needs all');
  const streak = progress?.streak ?? 0;
  if (isViolated && streak < limit.sustain)
    notes.push(`wakeup ${streak} of the ${limit.sustain} that SUSTAIN asks for`);
  if (progress?.exit?.state === 'handled') notes.push('an exit has handled it');
  const goesOn =
    isViolated || (!!enforcement?.termination && !!progress?.sent && progress.sent.commits === thread.commits);
  return {
    ...base,
    readings,
    verdict: isViolated ? 'violated' : 'within',
    why: notes.join('; ') || 'it has no threshold',
    next: goesOn ? nextOf(policy, tracked, context, state) : undefined,
  };
}

export function actionsInForce(tracked: TrackedThread, { holds }: EvalContext): ActionsInForce {
  const { termination, quiesced } = tracked.enforcement ?? {};
  return {
    termination: termination && {
      action: termination.action,
      policyId: termination.cause.policyId,
      method: termination.method,
      at: iso(termination.at),
    },
    quiescedBy: quiesced?.cause.policyId,
    snoozed: isSnoozed(tracked, holds) ? true : undefined,
  };
}

/** Every policy's verdict on a thread at its last snapshot, and why. It changes nothing. */
export function explain(tracked: TrackedThread, context: EvalContext, state: SubsystemState): Explanation {
  const { rules } = context;
  const { thread, key } = tracked;
  const policies = new Map(rules.policies.map((policy) => [policy.limit, policy]));
  const elsewhere = rules.monitored ? 'its SSID leaves this subsystem out' : 'MONITOR SSID leaves this subsystem out';
  return {
    ssid: rules.ssid,
    at: iso(tracked.at),
    key,
    thread,
    exempt: exemptionOf(tracked, context),
    ...actionsInForce(tracked, context),
    policies: rules.ruleset.limits.map((limit): Verdict => {
      const policy = policies.get(limit);
      if (policy) return verdictOf(policy, tracked, context, state);
      const { id: policyId, line, ladder } = limit;
      return { policyId, line, ladder, verdict: 'missed', why: elsewhere, readings: [], warnings: { given: 0, of: 0 } };
    }),
  };
}

export interface Nearness {
  policyId: string;
  operand: string;
  unit: Unit;
  observed: number;
  limit: number;
  /** Above 1 when violated. */
  ratio: number;
}

/** The threshold that the thread is closest to, or furthest over. Under LOGIC(AND) a policy is as near as its furthest. */
export function nearestLimit(
  tracked: TrackedThread,
  policies: readonly ActiveLimit[],
  context: EvalContext,
): Nearness | undefined {
  let nearest: Nearness | undefined;
  for (const policy of policies) {
    const { limit } = policy;
    const window = windowOf(policy, tracked);
    let best: { threshold: Threshold; observed: number; ratio: number } | undefined;
    for (const threshold of limit.thresholds) {
      const observed = readingOf(threshold, limit, tracked, window, context.waiters);
      if (observed === undefined && limit.logic === 'OR') continue;
      const ratio = observed === undefined ? -1 : Math.min(ratioOf({ threshold, observed }), Number.MAX_SAFE_INTEGER);
      const better = !best || (limit.logic === 'OR' ? ratio > best.ratio : ratio < best.ratio);
      if (better) best = { threshold, observed: observed ?? 0, ratio };
    }
    if (!best || best.ratio <= (nearest?.ratio ?? -1)) continue;
    const { threshold, observed, ratio } = best;
    const [operand, unit] = [thresholdName(threshold), unitOf(threshold)];
    nearest = { policyId: limit.id, operand, unit, observed, limit: threshold.limit, ratio };
  }
  return nearest;
}
