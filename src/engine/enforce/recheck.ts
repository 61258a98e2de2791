import { MANUAL } from '../../policy/ruleset.js';
import { isHarsher, terminates } from '../../thread/actions.js';
import { isWaiting, type Thread } from '../../thread/thread.js';
import { unitsOf } from '../tracking/counters.js';
import { AddressSpaces } from '../tracking/address-spaces.js';
import type { Cause } from '../decision.js';
import { isNextRowOf, isSnoozed } from '../tracking/identity.js';
import { statementHasEnded } from './termination.js';
import { whyNever } from './why-held.js';
import type { ThreadTracker } from '../tracking/thread-tracker.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import { exemptionOf, type EvalContext } from '../evaluate/context.js';
import { TrackedThread } from '../tracking/tracked-thread.js';

/** An order or an exit call that is on record and about to leave. */
export interface Outgoing {
  id: string;
  token: number;
  /** Its thread as the source has just read it. */
  fresh?: Thread;
  /** The other threads of that read. */
  others?: readonly Thread[];
}

/** The context with the threads of a later read added to their address spaces. */
function withRows(context: EvalContext, rows: readonly Thread[], tracker: ThreadTracker): EvalContext {
  const spaces = new AddressSpaces(rows.map((thread) => ({ thread })));
  const trackedOf = ({ thread }: { thread: Thread }) => {
    const known = tracker.get(thread.token);
    return known && isNextRowOf(known.thread, thread)
      ? known.preview(thread)
      : new TrackedThread(thread, context.rules);
  };
  return { ...context, threadsWith: (of) => [...context.threadsWith(of), ...spaces.sharedWith(of).map(trackedOf)] };
}

/** The thresholds that a violation rests on. Under LOGIC(AND) that is all of them, though its reason names the first. */
const groundsOf = ({ limit, needsAll }: ActiveLimit, { reason }: Cause) =>
  limit.thresholds.filter((it) => needsAll || it.reason === reason);

/** The violation rests on a threshold that a waiting thread never violates. */
const blamesHolder = (policy: ActiveLimit, cause: Cause): boolean =>
  groundsOf(policy, cause).some(({ measure }) => measure === 'WAITERS' || measure === 'IDLE');

/** Why the violation is over, if the fresh row shows that the thread has gone on to other work. */
function whyMovedOn(policy: ActiveLimit, cause: Cause, before: Thread, fresh: Thread): string | undefined {
  const grounds = groundsOf(policy, cause);
  const hasCommitted = (unitsOf(fresh) ?? 0) > (unitsOf(before) ?? Infinity);
  if (hasCommitted && grounds.some(({ scope }) => scope === 'UOW')) return 'the unit of work has ended';
  const wasIdle =
    grounds.some(({ scope, measure }) => scope === 'IDLE' || measure === 'IDLE') && before.idle !== undefined;
  return wasIdle && (fresh.where === 'DB2' || (fresh.idle ?? Infinity) < (before.idle ?? 0))
    ? 'the thread is no longer idle'
    : undefined;
}

/** The violation rests on MAX_THREADS, and the thread has since become one of the oldest, or left its group. */
const isNoLongerSurplus = (tracked: TrackedThread, { counting }: ActiveLimit, { group }: Cause): boolean =>
  !!counting && group !== undefined && (tracked.rankUnder(counting) ?? 0) <= counting.limit;

/** Why it must not leave after all: a pause, a snooze, a refresh or the thread's latest row has come since. */
export function recheckOrder(
  { id, token, fresh, others }: Outgoing,
  tracker: ThreadTracker,
  context: EvalContext,
): string | undefined {
  const known = tracker.get(token);
  const { termination, pending = [] } = known?.enforcement ?? {};
  const attempt = [termination, ...pending].find((it) => it?.id === id);
  // A resume harms nobody, and is the only order for a thread that has ended.
  if (!known || !attempt || attempt.action === 'RESUME') return undefined;
  const { action, policyKey, cause } = attempt;
  const { holds, rules } = context;
  if (terminates(action) && holds.paused !== undefined) return holds.paused;

  const tracked = fresh ? known.preview(fresh) : known;
  if (cause.policyId === MANUAL) return whyNever(action, tracked, context, 'operator');
  if (isSnoozed(tracked, holds)) return 'the thread was snoozed';
  if (holds.snoozedPolicies?.has(cause.policyId)) return 'the policy was snoozed';
  const selects = ({ selection }: TrackedThread) => selection.policies.some(({ key }) => key === policyKey);
  if (policyKey === undefined ? rules.mode === 'WARN' : !selects(known)) return 'a refresh changed the policy';
  const protection =
    exemptionOf(tracked, context) ??
    whyNever(action, tracked, others && action === 'QUIESCE' ? withRows(context, others, tracker) : context);
  if (protection !== undefined || policyKey === undefined) return protection;
  const selecting = tracked.selection.policies.find(({ key }) => key === policyKey);
  if (!selecting) return 'the policy no longer selects the thread';
  if (isWaiting(tracked.thread) && blamesHolder(selecting, cause)) return 'the thread is now waiting itself';
  if (fresh && attempt === termination) {
    if (statementHasEnded(termination.supersedes, fresh)) return 'the cancelled statement has ended';
    const movedOn = whyMovedOn(selecting, cause, known.thread, fresh);
    if (movedOn) return movedOn;
  }
  // A harsher step after an accepted termination needs no fresh violation.
  if (!termination?.supersedes && isNoLongerSurplus(tracked, selecting, cause)) {
    return 'the thread is no longer over MAX_THREADS';
  }
  // A forbidden step stops the ladder, so neither AUTO_FORCE nor a harsher step may go round it.
  const milder = selecting.ladder.filter((step) => terminates(step) && isHarsher(action, step));
  return milder.map((step) => whyNever(step, tracked, context)).find(Boolean);
}
