import { counted, formatSeconds, listed } from '../text/format.js';
import { isHarsher, terminates, type Action, type SourceAction } from '../thread/actions.js';
import { MEASURES } from '../thread/measures.js';
import { storedHistory } from './changed-rows.js';
import type { Cause, Decision } from './decision.js';
import { callExit, implicitExitOf, reset } from './errands.js';
import { isSnoozed } from './identity.js';
import { forecast, nextRung, withAutoForce, type Rung } from './ladder.js';
import { quiesce, whyNotResume } from './quiesce.js';
import { ratioOf, type Breach } from './readings.js';
import type { Policy } from './rules.js';
import { policiesOver, type Scene } from './scene.js';
import { climbOf, isPaced, type Climb, type SubsystemState } from './standing.js';
import { noteOverdue, terminate } from './termination.js';
import type { Track } from './track.js';
import type { Turn } from './turn.js';

/** A policy's step against a thread that is due at this wakeup. A reset has no rung. */
interface Due {
  policy: Policy;
  climb: Climb;
  cause: Cause;
  rung?: Rung;
  breach?: Breach;
}

/** The terminating action chosen for a thread, and the other steps that it displaces. */
interface Choice {
  track: Track;
  steps: Due[];
  due: Due;
  action: SourceAction;
}

function causeOf({ limit }: Policy, breach: Breach | undefined, { rules }: Scene): Cause {
  const threshold = breach?.threshold ?? limit.thresholds[0];
  return {
    policyId: limit.id,
    reason: threshold?.reason ?? '',
    observed: breach?.observed,
    limit: threshold?.limit,
    unit: threshold && MEASURES[threshold.measure].unit,
    rulesetHash: rules.ruleset.hash,
    notifyList: limit.notifyList,
    messageId: limit.messageId,
  };
}

/** Counts violating wakeups in a row, for SUSTAIN. */
export function countStreaks(turn: Turn, track: Track): void {
  const standing = turn.standingOf(track);
  const breached = new Map([...(track.breaches?.keys() ?? [])].map((policy) => [policy.key, policy]));
  for (const climb of standing.climbs) {
    const policy = breached.get(climb.key);
    climb.streak = policy ? Math.min(climb.streak + 1, policy.limit.sustain) : 0;
    breached.delete(climb.key);
  }
  for (const key of breached.keys()) standing.climbs.push({ key, streak: 1, requests: 0, warnings: 0 });
  const limitsRollback = track.selection.policies.some(({ limit }) => limit.rollbackLimit !== undefined);
  standing.rows = limitsRollback ? storedHistory(track) : undefined;
}

function dueOf(policy: Policy, climb: Climb, track: Track, scene: Scene): Due | undefined {
  const { limit } = policy;
  const breach = climb.streak >= limit.sustain ? track.breaches?.get(policy) : undefined;
  const termination = track.standing?.termination;
  if (termination && scene.at - termination.at < limit.escalateAfter * 1000) return undefined;

  let cause: Cause;
  if (breach) {
    cause = causeOf(policy, breach, scene);
  } else if (termination) {
    // A thread that has committed since the cancel has moved on to other work, which has broken no rule.
    if (!climb.sent || climb.sent.commits !== track.thread.commits) return undefined;
    cause = { ...climb.sent.cause, rulesetHash: scene.rules.ruleset.hash };
  } else {
    const recovered = limit.resetWarning && climb.warnings > 0;
    return recovered ? { policy, climb, cause: causeOf(policy, undefined, scene) } : undefined;
  }
  const rung = nextRung(policy, track, scene);
  return rung && { policy, climb, cause, rung, breach };
}

function dueSteps(track: Track, scene: Scene, only?: ReadonlySet<Climb>): Due[] {
  const { snoozedPolicies } = scene.restraints;
  if (isSnoozed(track, scene.restraints)) return [];
  return policiesOver(track, scene).flatMap((policy) => {
    const climb = climbOf(track.standing, policy.key);
    if (!climb || (only && !only.has(climb)) || snoozedPolicies?.has(policy.limit.id)) return [];
    return dueOf(policy, climb, track, scene) ?? [];
  });
}

/** The harshest terminating step that is not held; of equals, the first policy's. */
function choose(turn: Turn, track: Track, steps: Due[]): Choice | undefined {
  let choice: Choice | undefined;
  for (const due of steps) {
    const { rung, policy, cause } = due;
    if (!rung || rung.held !== undefined || !terminates(rung.action)) continue;
    const action = withAutoForce(rung.action, policy, track, turn.scene) as SourceAction;
    if (turn.isResting(track.standing, action, cause, policy.limit.pace)) continue;
    if (!choice || isHarsher(action, choice.action)) choice = { track, steps, due, action };
  }
  return choice;
}

/** Returns whether the step has to wait for an implicit exit's answer. */
function waitsForExit(turn: Turn, track: Track, { policy, climb, cause, rung }: Due, action: Action): boolean {
  const exit = implicitExitOf(turn, track);
  if (!exit || !rung || action === 'PGM' || climb.cleared === rung.action) return false;
  if (!turn.isResting(track.standing, 'PGM', cause, policy.limit.pace)) {
    callExit(turn, track, exit.name, { cause, policy: policy.key }, { rung: rung.action, action });
  }
  return true;
}

function withNext(decision: Decision, policy: Policy, track: Track, scene: Scene, taking?: Action): void {
  const next = forecast(policy, track, scene, taking);
  if (next && next.held === undefined) decision.next = { action: next.action, at: next.at };
}

function warn(turn: Turn, track: Track, { policy, climb, cause }: Due): void {
  const { limit } = policy;
  if (!isPaced(++climb.requests, limit.pace)) return;
  climb.warnings++;
  const spared = policy.ladder === limit.ladder ? [] : limit.ladder.filter((action) => action !== 'WARN');
  const method = spared.length
    ? `Warn mode: would ${listed(spared, 'then')}`
    : `Warning ${climb.warnings} of ${policy.warnings}`;
  const decision = turn.record(track.thread, 'WARN', 'Successful', method, cause);
  decision.audited = limit.audit;
  withNext(decision, policy, track, turn.scene);
}

function takeMildStep(turn: Turn, track: Track, due: Due, outOfBudget?: string): void {
  const { policy, climb, cause, rung } = due;
  const { limit } = policy;
  const standing = turn.standingOf(track);
  if (!rung) {
    turn.record(track.thread, 'WARN', 'Reset', 'No longer in violation', cause).audited = limit.audit;
    standing.climbs[standing.climbs.indexOf(climb)] = {
      key: climb.key,
      streak: climb.streak,
      requests: 0,
      warnings: 0,
    };
    return;
  }
  const { action } = rung;
  const held =
    rung.held ?? (terminates(action) ? outOfBudget : action === 'RESUME' ? whyNotResume(turn, track) : undefined);
  if (held !== undefined) {
    if (climb.held?.includes(action)) return;
    climb.held = [...(climb.held ?? []), action];
    turn.record(track.thread, action, 'Suppressed', `Held: ${held}`, cause).audited = limit.audit || action !== 'WARN';
    return;
  }
  if (terminates(action) || turn.isResting(standing, action, cause, limit.pace)) return;
  if (waitsForExit(turn, track, due, action)) return;
  if (action === 'WARN') {
    warn(turn, track, due);
    return;
  }
  const request = { cause, policy: policy.key };
  let decision: Decision | undefined;
  if (action === 'QUIESCE') decision = quiesce(turn, track, request);
  else if (action === 'RESUME') decision = reset(turn, standing, track.thread, action, request);
  else decision = callExit(turn, track, limit.exit ?? '', request);
  if (decision) withNext(decision, policy, track, turn.scene, action);
}

function send(turn: Turn, { track, due: { policy, cause }, action }: Choice): void {
  const decision = terminate(turn, track, { action, cause, pace: policy.limit.pace, policy: policy.key });
  withNext(decision, policy, track, turn.scene);
}

/** How many more threads may get a first terminating action now. */
export function budgetLeft({ charges }: SubsystemState, { at, rules }: Pick<Scene, 'at' | 'rules'>): number {
  const { threads, period } = rules.ruleset.monitor.cancelLimit;
  return Math.max(threads - charges.filter((charge) => at - charge < period * 1000).length, 0);
}

function spendBudget(turn: Turn, choices: Choice[]): void {
  const { scene } = turn;
  const { state } = turn.ledger;
  const { threads, period } = scene.rules.ruleset.monitor.cancelLimit;
  const outOfBudget = `CANCEL_LIMIT of ${counted(threads, 'thread')} in ${formatSeconds(period)} is used up`;
  const excess = ({ due: { breach } }: Choice) => Math.min(breach ? ratioOf(breach) : 0, Number.MAX_VALUE);
  choices.sort((a, b) => excess(b) - excess(a) || a.track.thread.token - b.track.thread.token);

  state.charges = state.charges.filter((charge) => scene.at - charge < period * 1000);
  for (const choice of choices) {
    const { track, steps, due, action } = choice;
    if (state.charges.length >= threads) {
      for (const step of steps) takeMildStep(turn, track, step, outOfBudget);
    } else if (!waitsForExit(turn, track, due, action)) {
      state.charges.push(scene.at);
      turn.standingOf(track).charged = true;
      send(turn, choice);
    }
  }
}

/** Takes each thread one step up its ladders. With `only`, just those climbs, whose steps an exit has handed back. */
export function escalate(turn: Turn, tracks: Iterable<Track>, only?: ReadonlySet<Climb>): void {
  const firsts: Choice[] = [];
  for (const track of tracks) {
    const steps = dueSteps(track, turn.scene, only);
    const choice = choose(turn, track, steps);
    if (!choice) {
      for (const step of steps) takeMildStep(turn, track, step);
      if (!only) noteOverdue(turn, track);
    } else if (!track.standing?.charged && !track.standing?.termination) {
      firsts.push(choice);
    } else if (!waitsForExit(turn, track, choice.due, choice.action)) {
      send(turn, choice);
    }
  }
  spendBudget(turn, firsts);
}
