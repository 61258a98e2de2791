import { MANUAL } from '../../policy/ruleset.js';
import { isHarsher, type SourceAction } from '../../thread/actions.js';
import type { EvalContext } from '../evaluate/context.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { callExit, implicitExitOf } from './requests.js';
import type { ResultBuilder } from './result-builder.js';
import { terminate } from './termination.js';
import { whyHeld } from './why-held.js';

export type ManualAction = Exclude<SourceAction, 'QUIESCE' | 'RESUME'>;

/** An operator's terminating action against one thread. */
export interface Intervention {
  token: number;
  /** The key of the thread that the operator saw. */
  key: string;
  action: ManualAction;
  operator: string;
  reason?: string;
  /** The implicit exit that selects the thread has handed it back. */
  exitCleared?: boolean;
  /** The source takes orders only at a wakeup. */
  queued?: boolean;
}

/** Why an operator may not do this. */
export function refusalOf(action: ManualAction, tracked: TrackedThread, context: EvalContext): string | undefined {
  const held = whyHeld(action, tracked, context, 'operator');
  if (held?.kind === 'forbidden') return held.reason;
  const { capabilityGaps, ruleset } = context.rules;
  const gap = capabilityGaps.find(({ statement }) => statement === 'NO_ACTION');
  if (gap) return `${gap.message} (line ${gap.line}), so it may be meant to protect this thread`;
  const earlier = tracked.enforcement?.termination;
  if (!earlier) return held?.reason;
  if (earlier.delivery !== 'done')
    return `the outcome of an earlier ${earlier.action} is not known until the next wakeup`;
  const isOverdue = Math.max(context.at, tracked.at) - earlier.at >= ruleset.monitor.pendingInterval * 1000;
  const mayFollow = isHarsher(action, earlier.action) || (action === earlier.action && isOverdue);
  return mayFollow ? held?.reason : `a ${earlier.action} is already outstanding`;
}

export function intervene(builder: ResultBuilder, tracked: TrackedThread, intervention: Intervention): void {
  const { action, operator, reason = 'Operator request', exitCleared, queued } = intervention;
  const { hash, monitor } = builder.context.rules.ruleset;
  const cause = { policyId: MANUAL, reason, operator, rulesetHash: hash };
  const refusal = refusalOf(action, tracked, builder.context);
  const exit = exitCleared ? undefined : implicitExitOf(builder, tracked);
  if (refusal !== undefined) builder.record(tracked.thread, { action, cause }, 'Suppressed', `Refused: ${refusal}`);
  else if (exit) callExit(builder, tracked, exit.name, { cause }, { step: action, action });
  else terminate(builder, tracked, { action, cause, pace: monitor.pace, delivery: queued ? 'queued' : 'sent' });
}
