import { MANUAL } from '../../policy/ruleset.js';
import { isHarsher, type SourceAction } from '../../thread/actions.js';
import { callExit, implicitExitOf } from './requests.js';
import { brakeOf, inabilityOf, misfitOf, operatorProtectionOf } from './why-held.js';
import type { EvalContext } from '../evaluate/context.js';
import { terminate } from './termination.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import type { ResultBuilder } from './result-builder.js';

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
  const { thread, enforcement } = tracked;
  const blind = context.rules.capabilityGaps.find(({ statement }) => statement === 'NO_ACTION');
  const termination = enforcement?.termination;
  const protection = operatorProtectionOf(action, tracked, context);
  if (protection) return protection;
  if (blind) return `${blind.message} (line ${blind.line}), so it may be meant to protect this thread`;
  if (termination && termination.outcome?.result !== 'done') {
    return `the outcome of an earlier ${termination.action} is not known until the next wakeup`;
  }
  if (termination && !isHarsher(action, termination.action)) {
    const isOverdue =
      Math.max(context.at, tracked.at) - termination.at >= context.rules.ruleset.monitor.pendingInterval * 1000;
    if (action !== termination.action || !isOverdue) return `a ${termination.action} is already outstanding`;
  }
  return misfitOf(action, thread) ?? inabilityOf(action, thread, context) ?? brakeOf(action, tracked, context);
}

export function intervene(builder: ResultBuilder, tracked: TrackedThread, intervention: Intervention): void {
  const { action, operator, reason = 'Operator request', exitCleared, queued } = intervention;
  const { ruleset } = builder.context.rules;
  const cause = { policyId: MANUAL, reason, operator, rulesetHash: ruleset.hash };
  const refusal = refusalOf(action, tracked, builder.context);
  const exit = exitCleared ? undefined : implicitExitOf(builder, tracked);
  if (refusal !== undefined) builder.record(tracked.thread, action, 'Suppressed', `Refused: ${refusal}`, cause);
  else if (exit) callExit(builder, tracked, exit.name, { cause }, { nextStep: action, action });
  else terminate(builder, tracked, { action, cause, pace: ruleset.monitor.pace, queued: queued ? true : undefined });
}
