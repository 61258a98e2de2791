import type { Limit } from '../../policy/ruleset.js';
import { isOpen } from '../../policy/values/time-window.js';
import { counted, formatCount } from '../../text/format.js';
import { terminates, type Action } from '../../thread/actions.js';
import { hasNoPlan, hasOwnAddressSpace, isDistributed, isEnding, isIndoubt, type Thread } from '../../thread/thread.js';
import { rollbackBound } from '../tracking/changed-rows.js';
import { doubtOf } from '../evaluate/doubt.js';
import { isSnoozed } from '../tracking/identity.js';
import { mechanismOf } from './mechanism.js';
import { exemptionOf, type EvalContext } from '../evaluate/context.js';
import type { Subject, TrackedThread } from '../tracking/tracked-thread.js';

// Each of these gives the reason why a step cannot be taken, or nothing when it can.

/** The step means nothing for this kind of thread. */
export function misfitOf(action: Action, thread: Thread): string | undefined {
  if (action === 'KILL' && thread.connectionType !== 'CICS') return 'KILL needs a CICS thread';
  if (action === 'VTAM' && !isDistributed(thread)) return 'VTAM needs a distributed thread';
  if ((action === 'QUIESCE' || action === 'RESUME') && !hasOwnAddressSpace(thread)) {
    return `${action} needs a thread with an address space of its own`;
  }
  return undefined;
}

/** The source cannot do it. */
export function inabilityOf(action: Action, thread: Thread, { rules }: EvalContext): string | undefined {
  if (action === 'WARN' || action === 'PGM') return undefined;
  const { actions, refusal } = rules.capabilities;
  if (!actions.has(action)) return `the source of ${rules.ssid} cannot ${action}`;
  return refusal?.(action, thread, mechanismOf(action, thread));
}

function ownBarOf(action: Action, subject: Subject, context: EvalContext, byOperator = false): string | undefined {
  const { guarded, planIsEmpty, selection } = subject;
  const bar = selection.noActions.find(
    ({ suppressed, window }) => suppressed.has(action) && isOpen(window, context.clock),
  );
  if (bar) return `NO_ACTION (line ${bar.line}) suppresses ${action}`;
  if ((action === 'CANCEL' || action === 'DUMP') && (planIsEmpty || hasNoPlan(guarded)))
    return 'the thread has no plan';
  return doubtOf(action, subject, context, byOperator);
}

/** A quiesce stops every thread in the address space, so a protection of any of them holds it. */
function protectedNeighbourOf({ thread }: Subject, context: EvalContext): string | undefined {
  for (const other of context.threadsWith(thread)) {
    if (other.token === thread.token) continue;
    const snooze = isSnoozed(other, context.holds) ? 'it is snoozed' : undefined;
    const why = exemptionOf(other, context) ?? snooze ?? ownBarOf('QUIESCE', other, context);
    if (why) return `a quiesce would also stop thread ${other.token}, and ${why}`;
  }
  return undefined;
}

/** The step is forbidden, and so is going round it to a harsher one. */
export const barOf = (action: Action, subject: Subject, context: EvalContext, byOperator = false): string | undefined =>
  ownBarOf(action, subject, context, byOperator) ??
  (action === 'QUIESCE' ? protectedNeighbourOf(subject, context) : undefined);

/** This is not the moment to terminate. */
export function brakeOf(
  action: Action,
  tracked: TrackedThread,
  context: EvalContext,
  limit?: Limit,
): string | undefined {
  if (!terminates(action)) return undefined;
  if (context.holds.paused !== undefined) return context.holds.paused;
  if (limit?.rollbackLimit === undefined) return undefined;
  const rows = rollbackBound(tracked);
  const operand = `ROLLBACK_LIMIT of ${formatCount(limit.rollbackLimit)}`;
  if (rows === undefined) return `the rows changed are unknown, so the ${operand} may be exceeded`;
  return rows > limit.rollbackLimit ? `up to ${counted(rows, 'row')} to roll back, over the ${operand}` : undefined;
}

export const obstacleOf = (
  action: Action,
  tracked: TrackedThread,
  context: EvalContext,
  limit?: Limit,
): string | undefined =>
  misfitOf(action, tracked.thread) ??
  barOf(action, tracked, context) ??
  inabilityOf(action, tracked.thread, context) ??
  brakeOf(action, tracked, context, limit);

/** The protections that bind an operator. EXCLUDE, snoozes, warn mode and CANCEL_LIMIT bind policies, not people. */
export function operatorProtectionOf(action: Action, subject: Subject, context: EvalContext): string | undefined {
  const { guarded, enforcement } = subject;
  if (guarded.protected) return 'the thread is protected';
  if (isIndoubt(guarded) || enforcement?.indoubt) return 'the thread is indoubt';
  if (context.rules.isOwnJob(guarded)) return "the thread belongs to one of Db2's own address spaces";
  if (isEnding(guarded) && action !== 'FORCE') return 'Db2 is already ending the thread';
  return barOf(action, subject, context, true);
}
