import type { Pace } from '../policy/ruleset.js';
import { formatSeconds } from '../text/format.js';
import type { SourceAction } from '../thread/actions.js';
import { hasNoPlan, isIndoubt, type Thread } from '../thread/thread.js';
import type { Cause, Decision, Outcome } from './decision.js';
import { methodOf, whyIneffective } from './mechanism.js';
import { brakeOf, inabilityOf, misfitOf, operatorProtectionOf } from './obstacles.js';
import { climbOf, isPaced, namesOf, type Standing, type Termination } from './standing.js';
import type { Track } from './track.js';
import { countFailure, forgetFailures, type Turn } from './turn.js';

/** An operator's order is stale once it has waited this long, or two wakeup intervals if that is longer. */
const QUEUE_MS = 300_000;

export interface Sentence {
  action: SourceAction;
  cause: Cause;
  pace: Pace;
  /** The policy's key. */
  policy?: string;
  /** Hold the order until the next wakeup. */
  queued?: true;
}

function order(turn: Turn, { id, action }: Termination, thread: Thread): void {
  const { ssid, capabilities } = turn.scene.rules;
  const { mechanism, command } = methodOf(action, thread, capabilities);
  turn.step.orders.push({ id, ssid, thread, action, mechanism, command });
}

export function terminate(turn: Turn, track: Track, sentence: Sentence): Decision {
  const { thread } = track;
  const { at, rules } = turn.scene;
  const standing = turn.standingOf(track);
  const termination: Termination = {
    ...sentence,
    id: turn.newId(),
    method: methodOf(sentence.action, thread, rules.capabilities).method,
    at,
    wakeup: turn.ledger.state.wakeups,
    planless: hasNoPlan(track.guarded),
    commits: thread.commits,
    rollbacks: thread.rollbacks,
    overdue: { since: at, requests: 0, rows: 0 },
    supersedes: standing.termination,
  };
  standing.thread = namesOf(thread);
  standing.elapsed = turn.ageOf(track);
  standing.termination = termination;
  if (turn.rehearsal) noteOutcome(standing, termination, { result: 'done' });
  else if (!sentence.queued) order(turn, termination, thread);
  return withEffect(turn.record(thread, sentence.action, 'Pending', termination.method, sentence.cause));
}

/** Says so when the action cannot take effect in the thread's present state. */
function withEffect(decision: Decision): Decision {
  const ineffective = whyIneffective(decision.action, decision.thread);
  return ineffective
    ? Object.assign(decision, { ineffective, method: `${decision.method}; ${ineffective}` })
    : decision;
}

/** The cancel met the thread between the phases of its commit. It has not ended, and only a person can resolve it. */
export function noteIndoubt(turn: Turn, standing: Standing, thread: Thread, evidence: string): void {
  if (!standing.termination || standing.termination.queued) return;
  const { action, method, cause } = standing.termination;
  const words = `${method}: the thread is now indoubt, and keeps its locks (${evidence})`;
  turn.record(thread, action, 'Failed', words, cause).alarm = true;
  standing.climbs = [];
  standing.termination = undefined;
  standing.indoubt = true;
}

/** A failure gets its row at the next sight of the thread, which may have ended meanwhile. */
export function noteOutcome(standing: Standing, termination: Termination, outcome: Outcome): void {
  termination.outcome = { result: outcome.result, detail: outcome.detail };
  termination.method = outcome.sent ?? termination.method;
  if (outcome.result !== 'done') return;
  termination.supersedes = undefined;
  forgetFailures(standing, termination);
  const climb = climbOf(standing, termination.policy);
  if (climb) climb.sent = { cause: termination.cause, commits: termination.commits };
}

/** Answers the outstanding action, if any, and forgets the thread's place on every ladder. */
export function conclude(turn: Turn, standing: Standing, thread: Thread, evidence: string): void {
  const { termination } = standing;
  if (termination) {
    const { action, method, cause, queued, outcome } = termination;
    if (outcome?.result === 'failed') {
      // The refusal stays on record. The end is the work of an earlier action that did arrive, or of none.
      const earlier = termination.supersedes;
      const words = `${method}: ${failureOf(outcome)}${earlier ? '' : `; ${evidence} by itself`}`;
      turn.record(thread, action, 'Failed', words, cause);
      if (earlier) turn.record(thread, earlier.action, 'Successful', `${earlier.method}: ${evidence}`, earlier.cause);
    } else {
      const unsent = (queued ?? outcome?.result === 'gone') ? ' before this reached it' : '';
      const doubt = outcome?.result === 'unknown' ? ` (${failureOf(outcome)})` : '';
      turn.record(thread, action, 'Successful', `${method}: ${evidence}${unsent}${doubt}`, cause);
    }
  }
  standing.climbs = [];
  standing.termination = standing.charged = standing.retries = standing.indoubt = undefined;
}

function evidenceOfEnd(termination: Termination, thread: Thread): string | undefined {
  if (hasNoPlan(thread) && !termination.planless) return 'the thread lost its plan';
  termination.planless = hasNoPlan(thread);
  termination.rollbacks ??= thread.rollbacks;
  return (thread.rollbacks ?? 0) > (termination.rollbacks ?? 0) ? 'the thread rolled back' : undefined;
}

/** What was true when the operator asked may no longer be. */
function objectionTo(termination: Termination, track: Track, { scene }: Turn): string | undefined {
  const patience = Math.max(QUEUE_MS, scene.rules.ruleset.monitor.wakeupInterval * 2000);
  if (scene.at - termination.at > patience) return `not collected within ${formatSeconds(patience / 1000)}`;
  const { action } = termination;
  if (track.guarded.protected) return 'the thread is now protected';
  return (
    operatorProtectionOf(action, track, scene) ??
    misfitOf(action, track.thread) ??
    inabilityOf(action, track.thread, scene) ??
    brakeOf(action, track, scene)
  );
}

/** Looks at what became of a thread's outstanding termination. Returns whether policies may go on with the thread. */
export function review(turn: Turn, track: Track): boolean {
  const { thread, standing } = track;
  const termination = standing?.termination;
  if (!termination) return true;

  if (isIndoubt(thread) && !termination.queued) {
    noteIndoubt(turn, standing, thread, `status ${thread.status ?? ''}`);
    return false;
  }
  const evidence = evidenceOfEnd(termination, track.guarded);
  if (evidence) {
    conclude(turn, standing, thread, evidence);
    track.dropWindows();
    return false;
  }
  if (termination.queued) {
    termination.queued = undefined;
    const objection = objectionTo(termination, track, turn);
    if (objection === undefined) {
      termination.at = termination.overdue.since = turn.scene.at;
      order(turn, termination, thread);
      return false;
    }
    termination.outcome = { result: 'failed', detail: `not sent: ${objection}` };
  }
  if (termination.outcome?.result !== 'done') {
    const { action, method, cause, outcome } = termination;
    turn.record(thread, action, 'Failed', `${method}: ${failureOf(outcome)}`, cause);
    countFailure(standing, termination);
    standing.termination = termination.supersedes;
  }
  return true;
}

export function failureOf(outcome: Outcome | undefined): string {
  if (!outcome) return 'outcome unknown: no result was received';
  if (outcome.result === 'unknown') return `outcome unknown: ${outcome.detail ?? 'no answer'}`;
  return outcome.detail ?? (outcome.result === 'gone' ? 'the source did not find it' : 'it failed');
}

/** For a wakeup that saw the thread and sent it nothing. */
export function noteOverdue(turn: Turn, { thread, standing }: Track): void {
  if (!standing?.termination) return;
  const { action, method, cause, pace, overdue, at } = standing.termination;
  const { scene } = turn;
  if (overdue.rows >= pace.maximum) return;
  if (scene.at - overdue.since < scene.rules.ruleset.monitor.pendingInterval * 1000) return;
  overdue.since = scene.at;
  if (!isPaced(++overdue.requests, pace)) return;
  overdue.rows++;
  const words = `${method}: not ended after ${formatSeconds((scene.at - at) / 1000)}`;
  withEffect(turn.record(thread, action, 'Overdue', words, cause));
}
