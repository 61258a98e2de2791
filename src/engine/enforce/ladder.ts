import { isHarsher, terminates, type Action } from '../../thread/actions.js';
import { isDistributed, isUtility } from '../../thread/thread.js';
import type { EvalContext } from '../evaluate/context.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { progressOn } from './state.js';
import { whyHeld, whyNever } from './why-held.js';

// Which step of a policy's ladder comes next for a thread. Nothing here changes any state.

export interface NextAction {
  action: Action;
  /** Why it cannot be taken now. */
  held?: string;
}

const warningsLeft = (policy: ActiveLimit, { enforcement }: TrackedThread) =>
  policy.warnings - (progressOn(enforcement, policy.key)?.warnings ?? 0);

/**
 * Returns the first step that comes after the warnings and `reached`, and is harsher than the outstanding termination.
 * A step that is forbidden stops the ladder, even when another policy has already gone further.
 */
function actionAfter(reached: Action | undefined, policy: ActiveLimit, tracked: TrackedThread, context: EvalContext) {
  const outstanding = tracked.enforcement?.termination?.action;
  const isPast = (action: Action) => outstanding !== undefined && !isHarsher(action, outstanding);
  if (policy.ladder.every(isPast)) return undefined;

  const hasSent = !!progressOn(tracked.enforcement, policy.key)?.sent;
  let skipped: NextAction | undefined;
  let forbiddenEarlier: string | undefined;
  for (const action of policy.ladder) {
    if (action === 'WARN' || (reached && !isHarsher(action, reached))) continue;
    const { kind, reason: held } = whyHeld(action, tracked, context, policy.limit) ?? {};
    if (kind === 'forbidden') {
      // If this policy may have sent the step already, the row names the next one, which is the one withheld.
      if (!hasSent || !isPast(action)) return { action, held };
      forbiddenEarlier ??= held;
    }
    if (isPast(action)) continue;
    if (kind !== 'unfit' && kind !== 'unsupported') return { action, held: forbiddenEarlier ?? held };
    skipped ??= { action, held };
  }
  return skipped;
}

/** The step that the policy would take next against the thread, whether or not it is due. */
export function nextAction(policy: ActiveLimit, tracked: TrackedThread, context: EvalContext): NextAction | undefined {
  const progress = progressOn(tracked.enforcement, policy.key);
  if (progress?.exit?.state === 'handled') return undefined;
  if (warningsLeft(policy, tracked) <= 0) return actionAfter(progress?.reached, policy, tracked, context);
  return tracked.enforcement?.termination ? undefined : { action: 'WARN', held: whyNever('WARN', tracked, context) };
}

/** Under AUTO_FORCE, a thread that loops in its own program gets FORCE, because it would never see a CANCEL. */
export function withAutoForce(
  action: Action,
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
): Action {
  const { thread } = tracked;
  if (action !== 'CANCEL' || !context.rules.ruleset.monitor.autoForce || thread.where !== 'PGM') return action;
  return isDistributed(thread) || isUtility(thread) || whyHeld('FORCE', tracked, context, policy.limit)
    ? action
    : 'FORCE';
}

/**
 * The next step other than a warning if the thread goes on violating, and the earliest time for it. `taking` is a
 * PGM or QUIESCE that is on its way now.
 */
export function forecast(
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
  taking?: Action,
): (NextAction & { at: number }) | undefined {
  const { limit } = policy;
  const progress = progressOn(tracked.enforcement, policy.key);
  const termination = tracked.enforcement?.termination;
  const left = warningsLeft(policy, tracked);
  if (progress?.exit?.state === 'handled' || (termination && left > 0)) return undefined;
  const next = actionAfter(taking ?? progress?.reached, policy, tracked, context);
  if (!next) return undefined;

  const interval = context.rules.ruleset.monitor.wakeupInterval * 1000;
  let wakeups = 1;
  if (left > 0) wakeups += (policy.warnings - 1) * limit.pace.frequency + 1 - (progress?.warningsDue ?? 0);
  if (!termination) wakeups += Math.max(limit.sustain - 1 - (progress?.streak ?? 0), 0);
  else if (terminates(next.action)) {
    wakeups = Math.max(Math.ceil((termination.at + limit.escalateAfter * 1000 - context.at) / interval), 1);
  }
  const held = next.held ?? (left > 0 ? whyNever('WARN', tracked, context) : undefined);
  const action = held ? next.action : withAutoForce(next.action, policy, tracked, context);
  return { action, held, at: context.at + wakeups * interval };
}
