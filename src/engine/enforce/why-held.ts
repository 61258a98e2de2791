import type { Limit } from '../../policy/ruleset.js';
import { isOpen } from '../../policy/values/time-window.js';
import { counted, formatCount } from '../../text/format.js';
import { terminates, type Action } from '../../thread/actions.js';
import { MEASURES } from '../../thread/measures.js';
import { hasNoPlan, hasOwnAddressSpace, isDistributed, isEnding, isIndoubt, type Thread } from '../../thread/thread.js';
import { exemptionOf, type EvalContext } from '../evaluate/context.js';
import { rollbackBound } from '../tracking/changed-rows.js';
import { isSnoozed } from '../tracking/identity.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { whyInDoubt, whyUnproven } from './doubt.js';
import { mechanismOf } from './mechanism.js';

// Why a step may not be taken against a thread that a policy selects, or that an operator names. Three things spare a
// thread elsewhere: an EXCLUDE and the like keep policies off it (evaluate/context.ts), a snooze stops its ladders, and
// CANCEL_LIMIT rations first terminations (both in escalation.ts).

export interface HeldStep {
  /**
   * `unfit`: it means nothing for this kind of thread. `unsupported`: the source cannot do it. A ladder skips both.
   * `forbidden`: a protection, or doubt about one; a ladder stops there. `postponed`: a pause, or ROLLBACK_LIMIT.
   */
  kind: 'unfit' | 'forbidden' | 'unsupported' | 'postponed';
  reason: string;
}

/** A LIMIT, an operator, or the daemon itself. */
export type Actor = Limit | 'operator' | undefined;

export function whyHeld(
  action: Action,
  tracked: TrackedThread,
  context: EvalContext,
  by?: Actor,
): HeldStep | undefined {
  const held = (kind: HeldStep['kind'], reason: string | undefined) =>
    reason === undefined ? reason : { kind, reason };
  const byOperator = by === 'operator';
  return (
    held('forbidden', byOperator ? whyOffLimits(action, tracked, context) : undefined) ??
    held('unfit', whyUnfit(action, tracked.thread)) ??
    held('forbidden', whyForbidden(action, tracked, context, byOperator)) ??
    held('forbidden', by && !byOperator ? whyUnproven(action, tracked, by) : undefined) ??
    held('forbidden', action === 'QUIESCE' ? whyNeighbourForbids(tracked, context) : undefined) ??
    held('unsupported', whyUnsupported(action, tracked.thread, context)) ??
    held('postponed', terminates(action) ? whyPostponed(tracked, context, byOperator ? undefined : by) : undefined)
  );
}

/** The reason alone, if the step is forbidden. */
export function whyNever(action: Action, tracked: TrackedThread, context: EvalContext, by?: Actor): string | undefined {
  const held = whyHeld(action, tracked, context, by);
  return held?.kind === 'forbidden' ? held.reason : undefined;
}

/** The exemptions that bind operators too. EXCLUDE, snoozes, warn mode and CANCEL_LIMIT bind only policies. */
function whyOffLimits(action: Action, { guarded, enforcement }: TrackedThread, { rules }: EvalContext) {
  if (guarded.protected) return 'the thread is protected';
  if (isIndoubt(guarded) || enforcement?.life === 'indoubt') return 'the thread is indoubt';
  if (rules.isOwnJob(guarded)) return "the thread belongs to one of Db2's own address spaces";
  return isEnding(guarded) && action !== 'FORCE' ? 'Db2 is already ending the thread' : undefined;
}

function whyUnfit(action: Action, thread: Thread) {
  if (action === 'KILL' && thread.connectionType !== 'CICS') return 'KILL needs a CICS thread';
  if (action === 'VTAM' && !isDistributed(thread)) return 'VTAM needs a distributed thread';
  const needsSpace = (action === 'QUIESCE' || action === 'RESUME') && !hasOwnAddressSpace(thread);
  return needsSpace ? `${action} needs a thread with an address space of its own` : undefined;
}

function whyForbidden(action: Action, tracked: TrackedThread, context: EvalContext, byOperator = false) {
  const { guarded, planIsEmpty, selection } = tracked;
  const noAction = selection.noActions.find((it) => it.suppressed.has(action) && isOpen(it.window, context.clock));
  if (noAction) return `NO_ACTION (line ${noAction.line}) suppresses ${action}`;
  const needsPlan = action === 'CANCEL' || action === 'DUMP';
  if (needsPlan && (planIsEmpty || hasNoPlan(guarded))) return 'the thread has no plan';
  return whyInDoubt(action, tracked, context, byOperator);
}

/** A quiesce stops every thread in the address space, so a protection of any of them forbids it. */
function whyNeighbourForbids({ thread }: TrackedThread, context: EvalContext) {
  for (const other of context.threadsWith(thread)) {
    if (other.token === thread.token) continue;
    const snooze = isSnoozed(other, context.holds) ? 'it is snoozed' : undefined;
    const why = exemptionOf(other, context) ?? snooze ?? whyForbidden('QUIESCE', other, context);
    if (why) return `a quiesce would also stop thread ${other.token}, and ${why}`;
  }
  return undefined;
}

function whyUnsupported(action: Action, thread: Thread, { rules }: EvalContext) {
  if (action === 'WARN' || action === 'PGM') return undefined;
  const { actions, refusal } = rules.capabilities;
  if (!actions.has(action)) return `the source of ${rules.ssid} cannot ${action}`;
  return refusal?.(action, thread, mechanismOf(action, thread));
}

/** Why this is not the moment to terminate the thread. */
export function whyPostponed(tracked: TrackedThread, { holds }: EvalContext, limit?: Limit): string | undefined {
  if (holds.paused !== undefined || limit?.rollbackLimit === undefined) return holds.paused;
  const isUnproven = MEASURES.CHANGED.fields.some((field) => tracked.thread.unproven?.includes(field));
  const rows = isUnproven ? undefined : rollbackBound(tracked);
  const operand = `ROLLBACK_LIMIT of ${formatCount(limit.rollbackLimit)}`;
  if (rows === undefined) return `the rows changed are unknown, so the ${operand} may be exceeded`;
  return rows > limit.rollbackLimit ? `up to ${counted(rows, 'row')} to roll back, over the ${operand}` : undefined;
}
