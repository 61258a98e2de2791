import { isOpen } from '../../policy/values/time-window.js';
import { terminates } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';
import type { Engine } from '../engine.js';
import { barOf, brakeOf, misfitOf } from '../enforce/why-held.js';
import { readingOf, violates, type Violation } from '../evaluate/readings.js';
import type { ActiveLimit, SubsystemRules } from '../rules/subsystem-rules.js';
import { exemptionOf, evalContextOf, type EvalContext } from '../evaluate/context.js';
import type { Subject, TrackedThread } from '../tracking/tracked-thread.js';

export interface Endangered {
  thread: Thread;
  policyId: string;
  violation: Violation;
  /** The threads whose locks it waits for. */
  waitsFor: number[];
}

/**
 * A policy that has no window yet would show nothing for a whole interval, and a slipped digit in it would pass. So an
 * interval is projected from the last two sightings.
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

function leadsToTermination({ ladder }: ActiveLimit, subject: Subject, context: EvalContext): boolean {
  const fitting = ladder.filter((action) => !misfitOf(action, subject.thread));
  const stop = fitting.find((action) => terminates(action) || barOf(action, subject, context));
  return !!stop && !barOf(stop, subject, context);
}

/** `atOnce` leaves out the policies whose ROLLBACK_LIMIT holds them for now. */
function dangerTo(tracked: TrackedThread, context: EvalContext, atOnce: boolean): Endangered | undefined {
  const { key, thread, guarded, planIsEmpty, enforcement } = tracked;
  const selection =
    tracked.selection.rules === context.rules ? tracked.selection : context.rules.select(thread, guarded);
  const subject = { key, thread, guarded, planIsEmpty, enforcement, selection };
  if (exemptionOf(subject, context)) return undefined;
  for (const policy of selection.policies) {
    if (!isOpen(policy.limit.window, context.clock) || !leadsToTermination(policy, subject, context)) continue;
    if (atOnce && brakeOf('CANCEL', tracked, context, policy.limit)) continue;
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
  return [...engine.seen()].flatMap((tracked) => {
    const danger = dangerTo(tracked, then, false);
    if (!danger || !dangerTo(tracked, now, false)) return danger ?? [];
    return dangerTo(tracked, now, true) ? [] : (dangerTo(tracked, then, true) ?? []);
  });
}
