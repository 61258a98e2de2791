import { isHarsher, terminates, type Action } from '../../thread/actions.js';
import { isDistributed, isUtility } from '../../thread/thread.js';
import { barOf, brakeOf, inabilityOf, misfitOf, obstacleOf } from './why-held.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import type { EvalContext } from '../evaluate/context.js';
import { progressOn } from './state.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

export interface NextAction {
  action: Action;
  /** Why it cannot be taken now. */
  held?: string;
}

const warningsLeft = (policy: ActiveLimit, tracked: TrackedThread) =>
  policy.warnings - (progressOn(tracked.enforcement, policy.key)?.warnings ?? 0);

/** The policy's first step after its warnings and after `reached`, and harsher than the outstanding termination. */
function actionAfter(
  reached: Action | undefined,
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
): NextAction | undefined {
  const { thread } = tracked;
  const outstanding = tracked.enforcement?.termination?.action;
  const isPast = (action: Action) => outstanding !== undefined && !isHarsher(action, outstanding);
  if (policy.ladder.every(isPast)) return undefined;

  const hasSent = !!progressOn(tracked.enforcement, policy.key)?.sent;
  let unfit: NextAction | undefined;
  let barBehind: string | undefined;
  for (const action of policy.ladder) {
    if (action === 'WARN' || (reached && !isHarsher(action, reached))) continue;
    const misfit = misfitOf(action, thread);
    // A barred step stops the ladder even when another policy's action has overtaken it.
    const bar = misfit ? undefined : barOf(action, tracked, context);
    // The row of a policy that is already past it names the step that is withheld, not one that may have gone out.
    if (bar && !(hasSent && isPast(action))) return { action, held: bar };
    barBehind ??= bar;
    if (isPast(action)) continue;
    const held = misfit ?? inabilityOf(action, thread, context);
    if (held === undefined) return { action, held: barBehind ?? brakeOf(action, tracked, context, policy.limit) };
    unfit ??= { action, held };
  }
  return unfit;
}

/** The step that the policy would take next against the thread, whether or not it is due. */
export function nextAction(policy: ActiveLimit, tracked: TrackedThread, context: EvalContext): NextAction | undefined {
  const progress = progressOn(tracked.enforcement, policy.key);
  if (progress?.handled) return undefined;
  if (warningsLeft(policy, tracked) <= 0) return actionAfter(progress?.reached, policy, tracked, context);
  if (tracked.enforcement?.termination) return undefined;
  return { action: 'WARN', held: barOf('WARN', tracked, context) };
}

/** A thread that is looping in its own program never sees a CANCEL, which is what AUTO_FORCE is for. */
export function withAutoForce(
  action: Action,
  { limit }: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
): Action {
  const { thread } = tracked;
  if (action !== 'CANCEL' || !context.rules.ruleset.monitor.autoForce || thread.where !== 'PGM') return action;
  return isDistributed(thread) || isUtility(thread) || obstacleOf('FORCE', tracked, context, limit) ? action : 'FORCE';
}

export interface Forecast extends NextAction {
  /** The earliest time for it. */
  at: number;
}

/** The next step other than a warning, if the thread goes on violating. `taking` is a mild step now on its way. */
export function forecast(
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
  taking?: Action,
): Forecast | undefined {
  const { limit } = policy;
  const progress = progressOn(tracked.enforcement, policy.key);
  const termination = tracked.enforcement?.termination;
  const left = warningsLeft(policy, tracked);
  if (progress?.handled || (termination && left > 0)) return undefined;
  const nextStep = actionAfter(taking ?? progress?.reached, policy, tracked, context);
  if (!nextStep) return undefined;

  const interval = context.rules.ruleset.monitor.wakeupInterval * 1000;
  let wakeups = 1;
  if (left > 0) wakeups += (policy.warnings - 1) * limit.pace.frequency + 1 - (progress?.requests ?? 0);
  if (!termination) wakeups += Math.max(limit.sustain - 1 - (progress?.streak ?? 0), 0);
  else if (terminates(nextStep.action)) {
    wakeups = Math.max(Math.ceil((termination.at + limit.escalateAfter * 1000 - context.at) / interval), 1);
  }
  const held = nextStep.held ?? (left > 0 ? barOf('WARN', tracked, context) : undefined);
  const action = held ? nextStep.action : withAutoForce(nextStep.action, policy, tracked, context);
  return { action, held, at: context.at + wakeups * interval };
}
