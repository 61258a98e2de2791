import { unitOf } from '../../policy/threshold.js';
import { counted, formatSeconds, listed } from '../../text/format.js';
import { isHarsher, terminates, type Action, type SourceAction } from '../../thread/actions.js';
import { MEASURES } from '../../thread/measures.js';
import type { Cause, Decision } from '../decision.js';
import { policiesOver, type EvalContext } from '../evaluate/context.js';
import { ratioOf, type Violation } from '../evaluate/readings.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import { storedHistory } from '../tracking/changed-rows.js';
import { isSnoozed } from '../tracking/identity.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { forecast, nextAction, withAutoForce, type NextAction } from './ladder.js';
import { quiesce, whyNotResume } from './quiesce.js';
import { callExit, implicitExitOf, sendReset } from './requests.js';
import type { ResultBuilder } from './result-builder.js';
import { isPaced, newProgress, progressOn, type LadderProgress, type SubsystemState } from './state.js';
import { noteOverdue, terminate } from './termination.js';

// Takes the steps that are due at a wakeup: one on each ladder, or a single terminating one in place of them all.

/** A policy's step against a thread that is due now. Without `next`, its warnings are due to be reset. */
interface DueAction {
  tracked: TrackedThread;
  policy: ActiveLimit;
  progress: LadderProgress;
  cause: Cause;
  next?: NextAction;
  violation?: Violation;
}

/** The terminating step chosen for a thread, as AUTO_FORCE has made it, and all the steps that were due. */
interface ChosenTermination {
  due: DueAction;
  action: SourceAction;
  all: DueAction[];
}

function causeOf({ limit }: ActiveLimit, violation: Violation | undefined, { selection }: TrackedThread): Cause {
  const threshold = violation?.threshold ?? limit.thresholds[0];
  const membership = selection.memberships.find((it) =>
    limit.logic === 'AND' ? it.limit === limit : it.threshold === threshold,
  );
  return {
    policyId: limit.id,
    reason: threshold?.reason ?? '',
    observed: violation?.observed,
    limit: threshold?.limit,
    unit: threshold && unitOf(threshold),
    ...(membership && { group: membership.name }),
    rulesetHash: selection.rules.ruleset.hash,
    notifyList: limit.notifyList,
    messageId: limit.messageId,
  };
}

/** Puts the thread on the ladder of each policy that it violates, and counts violating wakeups in a row for SUSTAIN. */
export function countStreaks(builder: ResultBuilder, tracked: TrackedThread): void {
  const state = builder.stateOf(tracked);
  const violated = new Map([...(tracked.violations?.keys() ?? [])].map((policy) => [policy.key, policy]));
  for (const progress of state.ladders) {
    const policy = violated.get(progress.policyKey);
    progress.streak = policy ? Math.min(progress.streak + 1, policy.limit.sustain) : 0;
    if (!policy) progress.statementCancelled = undefined;
    violated.delete(progress.policyKey);
  }
  for (const key of violated.keys()) state.ladders.push(newProgress(key, 1));
  const limitsRollback = tracked.selection.policies.some(({ limit }) => limit.rollbackLimit !== undefined);
  state.rows = limitsRollback ? storedHistory(tracked) : undefined;
}

function dueOn(policy: ActiveLimit, progress: LadderProgress, tracked: TrackedThread, context: EvalContext) {
  const { limit } = policy;
  const violation = progress.streak >= limit.sustain ? tracked.violations?.get(policy) : undefined;
  const termination = tracked.enforcement?.termination;
  if (termination && context.at - termination.at < limit.escalateAfter * 1000) return undefined;

  // What a cancelled statement used stays in the counters. It is no reason to end a thread that runs nothing.
  const restsOnCounter = violation && MEASURES[violation.threshold.measure].kind === 'counter';
  if (progress.statementCancelled && restsOnCounter && !tracked.thread.activityId) return undefined;

  let cause = causeOf(policy, violation, tracked);
  if (!violation && !termination) {
    return limit.resetWarning && progress.warnings > 0 ? { tracked, policy, progress, cause } : undefined;
  }
  if (!violation) {
    // A thread that has committed since the cancel has moved on to other work, which has broken no rule.
    if (!progress.sent || progress.sent.commits !== tracked.thread.commits) return undefined;
    cause = { ...progress.sent.cause, rulesetHash: cause.rulesetHash };
  }
  const next = nextAction(policy, tracked, context);
  return next && { tracked, policy, progress, cause, next, violation };
}

function dueActions(tracked: TrackedThread, context: EvalContext, only?: ReadonlySet<LadderProgress>): DueAction[] {
  if (isSnoozed(tracked, context.holds)) return [];
  return policiesOver(tracked, context).flatMap((policy) => {
    const progress = progressOn(tracked.enforcement, policy.key);
    if (!progress || (only && !only.has(progress)) || context.holds.snoozedPolicies?.has(policy.limit.id)) return [];
    // The ladder waits while its exit is running.
    if (tracked.enforcement?.pending.some((it) => it.action === 'PGM' && it.policyKey === policy.key)) return [];
    return dueOn(policy, progress, tracked, context) ?? [];
  });
}

/** The harshest terminating step that is not held; of equals, the first policy's. */
function chooseTermination(builder: ResultBuilder, all: DueAction[]): ChosenTermination | undefined {
  let chosen: ChosenTermination | undefined;
  for (const due of all) {
    const { tracked, next, policy, cause } = due;
    if (!next || next.held !== undefined || !terminates(next.action)) continue;
    const action = withAutoForce(next.action, policy, tracked, builder.context) as SourceAction;
    if (builder.isBackingOff(tracked.enforcement, { action, cause }, policy.limit.pace)) continue;
    if (!chosen || isHarsher(action, chosen.action)) chosen = { due, action, all };
  }
  return chosen;
}

/** Asks the implicit exit about the step, if there is one to ask. Returns whether the step has to wait for its answer. */
function asksExit(
  builder: ResultBuilder,
  { tracked, policy, progress, cause, next }: DueAction,
  action: Action,
): boolean {
  const exit = implicitExitOf(builder, tracked);
  const isHandedBack = progress.exit?.state === 'handed-back' && progress.exit.step === next?.action;
  if (!exit || !next || action === 'PGM' || isHandedBack) return false;
  if (!builder.isBackingOff(tracked.enforcement, { action: 'PGM', cause }, policy.limit.pace)) {
    callExit(builder, tracked, exit.name, { cause, policyKey: policy.key }, { step: next.action, action });
  }
  return true;
}

function addForecast(decision: Decision, { policy, tracked }: DueAction, context: EvalContext, taking?: Action): void {
  const next = forecast(policy, tracked, context, taking);
  if (next && next.held === undefined) decision.next = { action: next.action, at: next.at };
}

function warn(builder: ResultBuilder, due: DueAction): void {
  const { tracked, policy, progress, cause } = due;
  const { limit } = policy;
  if (!isPaced(++progress.warningsDue, limit.pace)) return;
  progress.warnings++;
  const spared = policy.ladder === limit.ladder ? [] : limit.ladder.filter((action) => action !== 'WARN');
  const method = spared.length
    ? `Warn mode: would ${listed(spared, 'then')}`
    : `Warning ${progress.warnings} of ${policy.warnings}`;
  const decision = builder.record(tracked.thread, { action: 'WARN', cause }, 'Successful', method);
  decision.audited = limit.audit;
  addForecast(decision, due, builder.context);
}

/** Takes a step that ends no thread, or writes the Suppressed row of one that is held. */
function takeMildStep(builder: ResultBuilder, due: DueAction, outOfBudget?: string): void {
  const { tracked, policy, progress, cause, next } = due;
  const { audit, pace, exit = '' } = policy.limit;
  const state = builder.stateOf(tracked);
  if (!next) {
    builder.record(tracked.thread, { action: 'WARN', cause }, 'Reset', 'No longer in violation').audited = audit;
    state.ladders[state.ladders.indexOf(progress)] = newProgress(policy.key, progress.streak);
    return;
  }
  const { action } = next;
  let { held } = next;
  if (terminates(action)) held ??= outOfBudget;
  if (action === 'RESUME') held ??= whyNotResume(builder, tracked);
  if (held !== undefined) {
    if (progress.suppressed?.includes(action)) return;
    progress.suppressed = [...(progress.suppressed ?? []), action];
    builder.record(tracked.thread, { action, cause }, 'Suppressed', `Held: ${held}`).audited =
      audit || action !== 'WARN';
    return;
  }
  if (terminates(action) || builder.isBackingOff(state, { action, cause }, pace) || asksExit(builder, due, action))
    return;

  const grounds = { cause, policyKey: policy.key };
  let decision: Decision | undefined;
  if (action === 'WARN') warn(builder, due);
  else if (action === 'QUIESCE') decision = quiesce(builder, tracked, grounds);
  else if (action === 'RESUME') decision = sendReset(builder, state, action, grounds);
  else decision = callExit(builder, tracked, exit, grounds);
  if (decision) addForecast(decision, due, builder.context, action);
}

function send(builder: ResultBuilder, { due, action }: ChosenTermination): void {
  const { tracked, policy, cause } = due;
  const request = { action, cause, pace: policy.limit.pace, policyKey: policy.key, delivery: 'sent' as const };
  addForecast(terminate(builder, tracked, request), due, builder.context);
}

/** How many more threads CANCEL_LIMIT allows a first terminating action now. */
export function budgetLeft({ charges }: SubsystemState, { at, rules }: Pick<EvalContext, 'at' | 'rules'>): number {
  const { threads, period } = rules.ruleset.monitor.cancelLimit;
  return Math.max(threads - charges.filter((charge) => at - charge < period * 1000).length, 0);
}

/** Sends first terminations while CANCEL_LIMIT allows, to the threads furthest over their limits first. */
function spendBudget(builder: ResultBuilder, firsts: ChosenTermination[]): void {
  const { context, subsystem } = builder;
  const { threads, period } = context.rules.ruleset.monitor.cancelLimit;
  const outOfBudget = `CANCEL_LIMIT of ${counted(threads, 'thread')} in ${formatSeconds(period)} is used up`;
  const excess = ({ violation }: DueAction) => Math.min(violation ? ratioOf(violation) : 0, Number.MAX_VALUE);
  firsts.sort(({ due: a }, { due: b }) => excess(b) - excess(a) || a.tracked.token - b.tracked.token);

  subsystem.charges = subsystem.charges.filter((charge) => context.at - charge < period * 1000);
  for (const chosen of firsts) {
    if (subsystem.charges.length >= threads) {
      for (const due of chosen.all) takeMildStep(builder, due, outOfBudget);
    } else if (!asksExit(builder, chosen.due, chosen.action)) {
      subsystem.charges.push(context.at);
      builder.stateOf(chosen.due.tracked).charged = true;
      send(builder, chosen);
    }
  }
}

/** Takes each thread one step up its ladders. With `only`, just those ladders, whose steps an exit has handed back. */
export function escalate(
  builder: ResultBuilder,
  threads: Iterable<TrackedThread>,
  only?: ReadonlySet<LadderProgress>,
): void {
  const firsts: ChosenTermination[] = [];
  for (const tracked of threads) {
    const all = dueActions(tracked, builder.context, only);
    const chosen = chooseTermination(builder, all);
    if (!chosen) {
      for (const due of all) takeMildStep(builder, due);
      if (!only) noteOverdue(builder, tracked);
    } else if (!tracked.enforcement?.charged && !tracked.enforcement?.termination) {
      firsts.push(chosen);
    } else if (!asksExit(builder, chosen.due, chosen.action)) {
      send(builder, chosen);
    }
  }
  spendBudget(builder, firsts);
}
