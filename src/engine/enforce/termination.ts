import type { Pace } from '../../policy/ruleset.js';
import { formatSeconds } from '../../text/format.js';
import type { SourceAction } from '../../thread/actions.js';
import { hasNoPlan, isIndoubt, type Thread } from '../../thread/thread.js';
import type { Cause, Decision, Outcome } from '../decision.js';
import { methodOf, whyIneffective } from './mechanism.js';
import { brakeOf, inabilityOf, misfitOf, operatorProtectionOf } from './why-held.js';
import { progressOn, isPaced, namesOf, type EnforcementState, type Termination } from './state.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { countFailure, forgetFailures, type ResultBuilder } from './result-builder.js';

/** An operator's order is stale once it has waited this long, or two wakeup intervals if that is longer. */
const QUEUE_MS = 300_000;

export interface TerminationRequest {
  action: SourceAction;
  cause: Cause;
  pace: Pace;
  /** The policy's key. */
  policy?: string;
  /** Hold the order until the next wakeup. */
  queued?: true;
}

function order(builder: ResultBuilder, { id, action }: Termination, thread: Thread): void {
  const { ssid, capabilities } = builder.context.rules;
  const { mechanism, command } = methodOf(action, thread, capabilities);
  builder.step.orders.push({ id, ssid, thread, action, mechanism, command });
}

export function terminate(builder: ResultBuilder, tracked: TrackedThread, sentence: TerminationRequest): Decision {
  const { thread } = tracked;
  const { at, rules } = builder.context;
  const enforcement = builder.enforcementOf(tracked);
  const termination: Termination = {
    ...sentence,
    id: builder.newId(),
    method: methodOf(sentence.action, thread, rules.capabilities).method,
    at,
    wakeup: builder.storedState.state.wakeups,
    planless: hasNoPlan(tracked.guarded),
    commits: thread.commits,
    rollbacks: thread.rollbacks,
    overdue: { since: at, requests: 0, rows: 0 },
    supersedes: enforcement.termination,
  };
  enforcement.thread = namesOf(thread);
  enforcement.elapsed = builder.ageOf(tracked);
  enforcement.termination = termination;
  if (builder.dryRun) noteOutcome(enforcement, termination, { result: 'done' });
  else if (!sentence.queued) order(builder, termination, thread);
  return withEffect(builder.record(thread, sentence.action, 'Pending', termination.method, sentence.cause));
}

/** Says so when the action cannot take effect in the thread's present state. */
function withEffect(decision: Decision): Decision {
  const ineffective = whyIneffective(decision.action, decision.thread);
  return ineffective
    ? Object.assign(decision, { ineffective, method: `${decision.method}; ${ineffective}` })
    : decision;
}

/** The cancel met the thread between the phases of its commit. It has not ended, and only a person can resolve it. */
export function noteIndoubt(
  builder: ResultBuilder,
  enforcement: EnforcementState,
  thread: Thread,
  evidence: string,
): void {
  if (!enforcement.termination || enforcement.termination.queued) return;
  const { action, method, cause } = enforcement.termination;
  const words = `${method}: the thread is now indoubt, and keeps its locks (${evidence})`;
  builder.record(thread, action, 'Failed', words, cause).alarm = true;
  enforcement.climbs = [];
  enforcement.termination = undefined;
  enforcement.indoubt = true;
}

/** A failure gets its row at the next sight of the thread, which may have ended meanwhile. */
export function noteOutcome(enforcement: EnforcementState, termination: Termination, outcome: Outcome): void {
  termination.outcome = { result: outcome.result, detail: outcome.detail };
  termination.method = outcome.sent ?? termination.method;
  if (outcome.result !== 'done') return;
  termination.supersedes = undefined;
  forgetFailures(enforcement, termination);
  const progress = progressOn(enforcement, termination.policy);
  if (progress) progress.sent = { cause: termination.cause, commits: termination.commits };
}

/** Answers the outstanding action, if any, and forgets the thread's place on every ladder. */
export function conclude(
  builder: ResultBuilder,
  enforcement: EnforcementState,
  thread: Thread,
  evidence: string,
): void {
  const { termination } = enforcement;
  if (termination) {
    const { action, method, cause, queued, outcome } = termination;
    if (outcome?.result === 'failed') {
      // The refusal stays on record. The end is the work of an earlier action that did arrive, or of none.
      const earlier = termination.supersedes;
      const words = `${method}: ${failureOf(outcome)}${earlier ? '' : `; ${evidence} by itself`}`;
      builder.record(thread, action, 'Failed', words, cause);
      if (earlier)
        builder.record(thread, earlier.action, 'Successful', `${earlier.method}: ${evidence}`, earlier.cause);
    } else {
      const unsent = (queued ?? outcome?.result === 'gone') ? ' before this reached it' : '';
      const doubt = outcome?.result === 'unknown' ? ` (${failureOf(outcome)})` : '';
      builder.record(thread, action, 'Successful', `${method}: ${evidence}${unsent}${doubt}`, cause);
    }
  }
  enforcement.climbs = [];
  enforcement.termination = enforcement.charged = enforcement.retries = enforcement.indoubt = undefined;
}

function evidenceOfEnd(termination: Termination, thread: Thread): string | undefined {
  if (hasNoPlan(thread) && !termination.planless) return 'the thread lost its plan';
  termination.planless = hasNoPlan(thread);
  termination.rollbacks ??= thread.rollbacks;
  return (thread.rollbacks ?? 0) > (termination.rollbacks ?? 0) ? 'the thread rolled back' : undefined;
}

/** What was true when the operator asked may no longer be. */
function objectionTo(termination: Termination, tracked: TrackedThread, { context }: ResultBuilder): string | undefined {
  const patience = Math.max(QUEUE_MS, context.rules.ruleset.monitor.wakeupInterval * 2000);
  if (context.at - termination.at > patience) return `not collected within ${formatSeconds(patience / 1000)}`;
  const { action } = termination;
  if (tracked.guarded.protected) return 'the thread is now protected';
  return (
    operatorProtectionOf(action, tracked, context) ??
    misfitOf(action, tracked.thread) ??
    inabilityOf(action, tracked.thread, context) ??
    brakeOf(action, tracked, context)
  );
}

/** Looks at what became of a thread's outstanding termination. Returns whether policies may go on with the thread. */
export function review(builder: ResultBuilder, tracked: TrackedThread): boolean {
  const { thread, enforcement } = tracked;
  const termination = enforcement?.termination;
  if (!termination) return true;

  if (isIndoubt(thread) && !termination.queued) {
    noteIndoubt(builder, enforcement, thread, `status ${thread.status ?? ''}`);
    return false;
  }
  const evidence = evidenceOfEnd(termination, tracked.guarded);
  if (evidence) {
    conclude(builder, enforcement, thread, evidence);
    tracked.dropWindows();
    return false;
  }
  if (termination.queued) {
    termination.queued = undefined;
    const objection = objectionTo(termination, tracked, builder);
    if (objection === undefined) {
      termination.at = termination.overdue.since = builder.context.at;
      order(builder, termination, thread);
      return false;
    }
    termination.outcome = { result: 'failed', detail: `not sent: ${objection}` };
  }
  if (termination.outcome?.result !== 'done') {
    const { action, method, cause, outcome } = termination;
    builder.record(thread, action, 'Failed', `${method}: ${failureOf(outcome)}`, cause);
    countFailure(enforcement, termination);
    enforcement.termination = termination.supersedes;
  }
  return true;
}

export function failureOf(outcome: Outcome | undefined): string {
  if (!outcome) return 'outcome unknown: no result was received';
  if (outcome.result === 'unknown') return `outcome unknown: ${outcome.detail ?? 'no answer'}`;
  return outcome.detail ?? (outcome.result === 'gone' ? 'the source did not find it' : 'it failed');
}

/** For a wakeup that saw the thread and sent it nothing. */
export function noteOverdue(builder: ResultBuilder, { thread, enforcement }: TrackedThread): void {
  if (!enforcement?.termination) return;
  const { action, method, cause, pace, overdue, at } = enforcement.termination;
  const { context } = builder;
  if (overdue.rows >= pace.maximum) return;
  if (context.at - overdue.since < context.rules.ruleset.monitor.pendingInterval * 1000) return;
  overdue.since = context.at;
  if (!isPaced(++overdue.requests, pace)) return;
  overdue.rows++;
  const words = `${method}: not ended after ${formatSeconds((context.at - at) / 1000)}`;
  withEffect(builder.record(thread, action, 'Overdue', words, cause));
}
