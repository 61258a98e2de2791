import { formatSeconds } from '../../text/format.js';
import { cannotTell, hasNoPlan, isIndoubt, type Thread } from '../../thread/thread.js';
import type { Decision, Outcome } from '../decision.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { methodOf, whyIneffective } from './mechanism.js';
import { countFailure, forgetFailures, type ResultBuilder } from './result-builder.js';
import { isPaced, namesOf, newProgress, progressOn, type EnforcementState, type Termination } from './state.js';
import { whyHeld } from './why-held.js';

// Follows a terminating action from its Pending row to the row that closes it.

/** An operator's queued order is stale after this long, or after two wakeup intervals if that is longer. */
const QUEUE_MS = 300_000;

export interface TerminationRequest extends Pick<Termination, 'action' | 'cause' | 'pace' | 'policyKey'> {
  /** `queued` holds the order until the next wakeup. */
  delivery: 'queued' | 'sent';
}

export function terminate(builder: ResultBuilder, tracked: TrackedThread, request: TerminationRequest): Decision {
  const { thread } = tracked;
  const { at, rules } = builder.context;
  const state = builder.stateOf(tracked);
  const termination: Termination = {
    ...request,
    ...builder.newAttempt(),
    method: methodOf(request.action, thread, rules.capabilities).method,
    at,
    hadNoPlan: hasNoPlan(tracked.guarded),
    commits: thread.commits,
    rollbacks: thread.rollbacks,
    activityId: request.action === 'CANCEL' || request.action === 'DUMP' ? thread.activityId : undefined,
    overdue: { since: at, due: 0, rows: 0 },
    supersedes: state.termination,
  };
  state.thread = namesOf(thread);
  state.elapsed = builder.ageOf(tracked);
  state.termination = termination;
  if (builder.dryRun) noteOutcome(builder, state, termination, { result: 'done' });
  else if (request.delivery === 'sent') builder.order(termination.id, request.action, thread);
  return withEffect(builder.record(thread, request, 'Pending', termination.method));
}

/** Adds to the row that the action cannot take effect in the thread's present state, if that is so. */
function withEffect(decision: Decision): Decision {
  const ineffective = whyIneffective(decision.action, decision.thread);
  if (ineffective) Object.assign(decision, { ineffective, method: `${decision.method}; ${ineffective}` });
  return decision;
}

/** Takes in the source's answer. A failure gets its row at the next wakeup, which shows whether the thread has ended. */
export function noteOutcome(
  builder: ResultBuilder,
  state: EnforcementState,
  termination: Termination,
  outcome: Outcome,
): void {
  termination.delivery = outcome.result;
  termination.detail = outcome.detail;
  termination.method = outcome.sent ?? termination.method;
  if (outcome.result === 'done') {
    termination.supersedes = undefined;
    forgetFailures(state, termination);
    const progress = progressOn(state, termination.policyKey);
    if (progress) progress.sent = { cause: termination.cause, commits: termination.commits };
  }
  if (outcome.detail?.includes('DSNL450I')) noteIndoubt(builder, state, 'DSNL450I');
}

/** The cancel met the thread between the phases of its commit. It has not ended, and only a person can resolve it. */
export function noteIndoubt(builder: ResultBuilder, state: EnforcementState, evidence: string): void {
  const { termination } = state;
  if (!termination || termination.delivery === 'queued') return;
  const words = `${termination.method}: the thread is now indoubt, and keeps its locks (${evidence})`;
  builder.record(builder.threadOf(state), termination, 'Failed', words).alarm = true;
  state.ladders = [];
  state.termination = undefined;
  state.life = 'indoubt';
}

/** Writes the closing row of the outstanding action, if there is one, and takes the thread off every ladder. */
export function conclude(builder: ResultBuilder, state: EnforcementState, thread: Thread, evidence: string): void {
  const { termination } = state;
  state.ladders = [];
  state.termination = state.charged = state.retries = undefined;
  if (!termination) return;
  const { method, delivery, supersedes: earlier } = termination;
  if (delivery === 'failed') {
    // The refusal stays on record. What ended the thread was an earlier action that did arrive, or none.
    const words = `${method}: ${whyFailed(termination)}${earlier ? '' : `; ${evidence} by itself`}`;
    const failure = builder.record(thread, termination, 'Failed', words);
    if (earlier) builder.record(thread, earlier, 'Successful', `${earlier.method}: ${evidence}`);
    else failure.unsent = true;
  } else if (delivery === 'queued' || delivery === 'gone') {
    builder.record(thread, termination, 'Successful', `${method}: ${evidence} before this reached it`).unsent = true;
  } else {
    const doubt = delivery === 'unknown' ? ` (${whyFailed(termination)})` : '';
    builder.record(thread, termination, 'Successful', `${method}: ${evidence}${doubt}`);
  }
}

/** Whether the termination is a cancel of one statement, and the thread no longer runs that statement. */
export const statementHasEnded = (termination: Termination | undefined, thread: Thread): boolean =>
  !!termination?.activityId && thread.activityId !== termination.activityId && !cannotTell(thread, 'activityId');

/** How a thread that is still listed shows that the action has ended its work. */
function evidenceOfEnd(termination: Termination, thread: Thread): string | undefined {
  if (hasNoPlan(thread) && !termination.hadNoPlan) return 'the thread lost its plan';
  termination.hadNoPlan = hasNoPlan(thread);
  termination.rollbacks ??= thread.rollbacks;
  return (thread.rollbacks ?? 0) > (termination.rollbacks ?? 0) ? 'the thread rolled back' : undefined;
}

/** Sends an operator's queued order, unless it is stale or the thread has become protected meanwhile. */
function sendQueued(builder: ResultBuilder, termination: Termination, tracked: TrackedThread): boolean {
  const { context } = builder;
  const patience = Math.max(QUEUE_MS, context.rules.ruleset.monitor.wakeupInterval * 2000);
  let why = whyHeld(termination.action, tracked, context, 'operator')?.reason;
  if (tracked.guarded.protected) why = 'the thread is now protected';
  if (context.at - termination.at > patience) why = `not collected within ${formatSeconds(patience / 1000)}`;
  if (why !== undefined) {
    termination.delivery = 'failed';
    termination.detail = `not sent: ${why}`;
    return false;
  }
  termination.delivery = 'sent';
  termination.at = termination.overdue.since = context.at;
  builder.order(termination.id, termination.action, tracked.thread);
  return true;
}

/** Sees what has become of the thread's outstanding termination. Returns whether policies may act on it at this wakeup. */
export function reviewTermination(builder: ResultBuilder, tracked: TrackedThread): boolean {
  const { thread, enforcement: state } = tracked;
  const termination = state?.termination;
  if (!termination) return true;

  if (isIndoubt(thread) && termination.delivery !== 'queued') {
    noteIndoubt(builder, state, `status ${thread.status ?? ''}`);
    return false;
  }
  const outstanding = termination.delivery === 'failed' ? (termination.supersedes ?? termination) : termination;
  const statementEnded = statementHasEnded(outstanding, thread);
  const evidence = evidenceOfEnd(termination, tracked.guarded) ?? (statementEnded && 'the statement ended');
  if (evidence) {
    // A cancel that missed its statement marks no ladder, but keeps the marks of an earlier one that worked.
    const cancelled = statementEnded && !['queued', 'gone', 'failed'].includes(outstanding.delivery);
    const violated = [...(tracked.violations?.keys() ?? [])];
    const marked = violated.filter(({ key }) => cancelled || progressOn(state, key)?.statementCancelled);
    conclude(builder, state, thread, evidence);
    state.ladders = marked.map(({ key }) => ({ ...newProgress(key, 1), statementCancelled: true }));
    tracked.dropWindows();
    return false;
  }
  if (termination.delivery === 'queued' && sendQueued(builder, termination, tracked)) return false;
  if (termination.delivery !== 'done') {
    builder.record(thread, termination, 'Failed', `${termination.method}: ${whyFailed(termination)}`);
    countFailure(state, termination);
    state.termination = termination.supersedes;
  }
  return true;
}

const whyFailed = ({ delivery: result, detail }: Termination) =>
  failureOf(result === 'sent' || result === 'queued' ? undefined : { result, detail });

/** An outcome other than `done`, in words. Without one, the answer was lost. */
export function failureOf(outcome: Outcome | undefined): string {
  if (!outcome) return 'outcome unknown: no result was received';
  if (outcome.result === 'unknown') return `outcome unknown: ${outcome.detail ?? 'no answer'}`;
  return outcome.detail ?? (outcome.result === 'gone' ? 'the source did not find it' : 'it failed');
}

/** Writes an Overdue row, if one is due, for a thread that has outlived its termination. */
export function noteOverdue(builder: ResultBuilder, { thread, enforcement }: TrackedThread): void {
  const termination = enforcement?.termination;
  if (!termination) return;
  const { method, pace, overdue } = termination;
  const { at, rules } = builder.context;
  if (overdue.rows >= pace.maximum || at - overdue.since < rules.ruleset.monitor.pendingInterval * 1000) return;
  overdue.since = at;
  if (!isPaced(++overdue.due, pace)) return;
  overdue.rows++;
  const words = `${method}: not ended after ${formatSeconds((at - termination.at) / 1000)}`;
  withEffect(builder.record(thread, termination, 'Overdue', words));
}
