import { isOpen } from '../../policy/values/time-window.js';
import { terminates } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';
import type { Engine } from '../engine.js';
import { whyHeld, whyPostponed } from '../enforce/why-held.js';
import { readingOf, violates, type Violation } from '../evaluate/readings.js';
import type { ActiveLimit, SubsystemRules } from '../rules/subsystem-rules.js';
import { exemptionOf, evalContextOf, type EvalContext } from '../evaluate/context.js';
import { groupThreads } from '../evaluate/thread-groups.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

export interface Endangered {
  thread: Thread;
  policyId: string;
  violation: Violation;
  /** The threads whose locks it waits for. */
  waitsFor: number[];
}

/**
 * A policy that has no window yet would show nothing for a whole interval, and a slipped digit in it would pass. So an
 * interval is projected from the last two snapshots.
 */
function likelyViolation(
  { limit }: ActiveLimit,
  tracked: TrackedThread,
  { waiters }: EvalContext,
): Violation | undefined {
  const { previous, previousAt, thread, at } = tracked;
  const window =
    previous && at > previousAt
      ? { base: thread, openedAt: at, lastBase: previous, lastSpan: at - previousAt }
      : undefined;
  const violations = limit.thresholds.map((threshold) => {
    // Read as a maximum, a closed window is scaled to the interval.
    const scaled = threshold.scope === 'IMIN' ? { ...threshold, scope: 'IMAX' as const } : threshold;
    const observed = readingOf(scaled, limit, tracked, window, waiters);
    return observed !== undefined && violates(threshold, observed) ? { threshold, observed } : undefined;
  });
  return limit.logic === 'AND' && violations.includes(undefined) ? undefined : violations.find(Boolean);
}

function leadsToTermination({ ladder }: ActiveLimit, tracked: TrackedThread, context: EvalContext): boolean {
  for (const action of ladder) {
    const kind = whyHeld(action, tracked, context)?.kind;
    if (kind === 'forbidden') return false;
    if (kind !== 'unfit' && terminates(action)) return true;
  }
  return false;
}

/** `atOnce` leaves out the policies whose ROLLBACK_LIMIT holds them for now. */
function dangerTo(tracked: TrackedThread, context: EvalContext, atOnce: boolean): Endangered | undefined {
  const { thread, selection } = tracked;
  if (exemptionOf(tracked, context)) return undefined;
  for (const policy of selection.policies) {
    if (!isOpen(policy.limit.window, context.clock) || !leadsToTermination(policy, tracked, context)) continue;
    if (atOnce && whyPostponed(tracked, context, policy.limit)) continue;
    const violation = likelyViolation(policy, tracked, context);
    if (violation)
      return { thread, policyId: policy.limit.id, violation, waitsFor: context.waiters.blockersOf(thread) };
  }
  return undefined;
}

/**
 * The threads of the last snapshot that `candidate` would put on a ladder that terminates, and that the rules in force
 * do not, or hold only by a ROLLBACK_LIMIT that `candidate` loses. SUSTAIN, snoozes and a pause only put the moment
 * off, so they are left out of account.
 */
export function newlyEndangered(engine: Engine, candidate: SubsystemRules): Endangered[] {
  const now = engine.context();
  const then = evalContextOf(now.at, candidate, {}, now.waiters);
  const views = new Map(Array.from(engine.seen(), (tracked) => [tracked, tracked.under(candidate)]));
  groupThreads(views.values(), then);
  return [...views].flatMap(([tracked, view]) => {
    const danger = dangerTo(view, then, false);
    if (!danger || !dangerTo(tracked, now, false)) return danger ?? [];
    return dangerTo(tracked, now, true) ? [] : (dangerTo(view, then, true) ?? []);
  });
}

export interface Hit extends Endangered {
  /** The policy's ladder can end this thread. */
  terminates: boolean;
}

/** Each thread of the last snapshot with each policy of `candidate` that it would violate, whatever the action. */
export function likelyHits(engine: Engine, candidate: SubsystemRules): Hit[] {
  const { at, waiters } = engine.context();
  const context = evalContextOf(at, candidate, {}, waiters);
  const views = Array.from(engine.seen(), (tracked) => tracked.under(candidate));
  groupThreads(views, context);
  return views.flatMap((tracked) => {
    const { thread, selection } = tracked;
    if (exemptionOf(tracked, context)) return [];
    return selection.policies.flatMap((policy) => {
      const violation = isOpen(policy.limit.window, context.clock) && likelyViolation(policy, tracked, context);
      if (!violation) return [];
      const terminates = leadsToTermination(policy, tracked, context);
      return { thread, policyId: policy.limit.id, violation, waitsFor: waiters.blockersOf(thread), terminates };
    });
  });
}
