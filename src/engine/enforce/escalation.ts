import { counted, formatSeconds, listed } from '../../text/format.js';
import { isHarsher, terminates, type Action, type SourceAction } from '../../thread/actions.js';
import { MEASURES } from '../../thread/measures.js';
import { storedHistory } from '../tracking/changed-rows.js';
import type { Cause, Decision } from '../decision.js';
import { callExit, implicitExitOf, reset } from './requests.js';
import { isSnoozed } from '../tracking/identity.js';
import { forecast, nextAction, withAutoForce, type NextAction } from './ladder.js';
import { quiesce, whyNotResume } from './quiesce.js';
import { ratioOf, type Violation } from '../evaluate/readings.js';
import type { ActiveLimit } from '../rules/subsystem-rules.js';
import { policiesOver, type EvalContext } from '../evaluate/context.js';
import { progressOn, isPaced, type LadderProgress, type SubsystemState } from './state.js';
import { noteOverdue, terminate } from './termination.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import type { ResultBuilder } from './result-builder.js';

/** A policy's step against a thread that is due at this wakeup. A reset has no rung. */
interface DueAction {
  policy: ActiveLimit;
  progress: LadderProgress;
  cause: Cause;
  nextStep?: NextAction;
  violation?: Violation;
}

/** The terminating action chosen for a thread, and the other steps that it displaces. */
interface Choice {
  tracked: TrackedThread;
  steps: DueAction[];
  due: DueAction;
  action: SourceAction;
}

function causeOf({ limit }: ActiveLimit, violation: Violation | undefined, { rules }: EvalContext): Cause {
  const threshold = violation?.threshold ?? limit.thresholds[0];
  return {
    policyId: limit.id,
    reason: threshold?.reason ?? '',
    observed: violation?.observed,
    limit: threshold?.limit,
    unit: threshold && MEASURES[threshold.measure].unit,
    rulesetHash: rules.ruleset.hash,
    notifyList: limit.notifyList,
    messageId: limit.messageId,
  };
}

/** Counts violating wakeups in a row, for SUSTAIN. */
export function countStreaks(builder: ResultBuilder, tracked: TrackedThread): void {
  const enforcement = builder.enforcementOf(tracked);
  const breached = new Map([...(tracked.violations?.keys() ?? [])].map((policy) => [policy.key, policy]));
  for (const progress of enforcement.climbs) {
    const policy = breached.get(progress.key);
    progress.streak = policy ? Math.min(progress.streak + 1, policy.limit.sustain) : 0;
    breached.delete(progress.key);
  }
  for (const key of breached.keys()) enforcement.climbs.push({ key, streak: 1, requests: 0, warnings: 0 });
  const limitsRollback = tracked.selection.policies.some(({ limit }) => limit.rollbackLimit !== undefined);
  enforcement.rows = limitsRollback ? storedHistory(tracked) : undefined;
}

function dueOf(
  policy: ActiveLimit,
  progress: LadderProgress,
  tracked: TrackedThread,
  context: EvalContext,
): DueAction | undefined {
  const { limit } = policy;
  const violation = progress.streak >= limit.sustain ? tracked.violations?.get(policy) : undefined;
  const termination = tracked.enforcement?.termination;
  if (termination && context.at - termination.at < limit.escalateAfter * 1000) return undefined;

  let cause: Cause;
  if (violation) {
    cause = causeOf(policy, violation, context);
  } else if (termination) {
    // A thread that has committed since the cancel has moved on to other work, which has broken no rule.
    if (!progress.sent || progress.sent.commits !== tracked.thread.commits) return undefined;
    cause = { ...progress.sent.cause, rulesetHash: context.rules.ruleset.hash };
  } else {
    const recovered = limit.resetWarning && progress.warnings > 0;
    return recovered ? { policy, progress, cause: causeOf(policy, undefined, context) } : undefined;
  }
  const nextStep = nextAction(policy, tracked, context);
  return nextStep && { policy, progress, cause, nextStep, violation };
}

function dueSteps(tracked: TrackedThread, context: EvalContext, only?: ReadonlySet<LadderProgress>): DueAction[] {
  const { snoozedPolicies } = context.holds;
  if (isSnoozed(tracked, context.holds)) return [];
  return policiesOver(tracked, context).flatMap((policy) => {
    const progress = progressOn(tracked.enforcement, policy.key);
    if (!progress || (only && !only.has(progress)) || snoozedPolicies?.has(policy.limit.id)) return [];
    return dueOf(policy, progress, tracked, context) ?? [];
  });
}

/** The harshest terminating step that is not held; of equals, the first policy's. */
function choose(builder: ResultBuilder, tracked: TrackedThread, steps: DueAction[]): Choice | undefined {
  let choice: Choice | undefined;
  for (const due of steps) {
    const { nextStep, policy, cause } = due;
    if (!nextStep || nextStep.held !== undefined || !terminates(nextStep.action)) continue;
    const action = withAutoForce(nextStep.action, policy, tracked, builder.context) as SourceAction;
    if (builder.isResting(tracked.enforcement, action, cause, policy.limit.pace)) continue;
    if (!choice || isHarsher(action, choice.action)) choice = { tracked, steps, due, action };
  }
  return choice;
}

/** Returns whether the step has to wait for an implicit exit's answer. */
function waitsForExit(
  builder: ResultBuilder,
  tracked: TrackedThread,
  { policy, progress, cause, nextStep }: DueAction,
  action: Action,
): boolean {
  const exit = implicitExitOf(builder, tracked);
  if (!exit || !nextStep || action === 'PGM' || progress.cleared === nextStep.action) return false;
  if (!builder.isResting(tracked.enforcement, 'PGM', cause, policy.limit.pace)) {
    callExit(builder, tracked, exit.name, { cause, policy: policy.key }, { nextStep: nextStep.action, action });
  }
  return true;
}

function withNext(
  decision: Decision,
  policy: ActiveLimit,
  tracked: TrackedThread,
  context: EvalContext,
  taking?: Action,
): void {
  const next = forecast(policy, tracked, context, taking);
  if (next && next.held === undefined) decision.next = { action: next.action, at: next.at };
}

function warn(builder: ResultBuilder, tracked: TrackedThread, { policy, progress, cause }: DueAction): void {
  const { limit } = policy;
  if (!isPaced(++progress.requests, limit.pace)) return;
  progress.warnings++;
  const spared = policy.ladder === limit.ladder ? [] : limit.ladder.filter((action) => action !== 'WARN');
  const method = spared.length
    ? `Warn mode: would ${listed(spared, 'then')}`
    : `Warning ${progress.warnings} of ${policy.warnings}`;
  const decision = builder.record(tracked.thread, 'WARN', 'Successful', method, cause);
  decision.audited = limit.audit;
  withNext(decision, policy, tracked, builder.context);
}

function takeMildStep(builder: ResultBuilder, tracked: TrackedThread, due: DueAction, outOfBudget?: string): void {
  const { policy, progress, cause, nextStep } = due;
  const { limit } = policy;
  const enforcement = builder.enforcementOf(tracked);
  if (!nextStep) {
    builder.record(tracked.thread, 'WARN', 'Reset', 'No longer in violation', cause).audited = limit.audit;
    enforcement.climbs[enforcement.climbs.indexOf(progress)] = {
      key: progress.key,
      streak: progress.streak,
      requests: 0,
      warnings: 0,
    };
    return;
  }
  const { action } = nextStep;
  const held =
    nextStep.held ??
    (terminates(action) ? outOfBudget : action === 'RESUME' ? whyNotResume(builder, tracked) : undefined);
  if (held !== undefined) {
    if (progress.held?.includes(action)) return;
    progress.held = [...(progress.held ?? []), action];
    builder.record(tracked.thread, action, 'Suppressed', `Held: ${held}`, cause).audited =
      limit.audit || action !== 'WARN';
    return;
  }
  if (terminates(action) || builder.isResting(enforcement, action, cause, limit.pace)) return;
  if (waitsForExit(builder, tracked, due, action)) return;
  if (action === 'WARN') {
    warn(builder, tracked, due);
    return;
  }
  const request = { cause, policy: policy.key };
  let decision: Decision | undefined;
  if (action === 'QUIESCE') decision = quiesce(builder, tracked, request);
  else if (action === 'RESUME') decision = reset(builder, enforcement, tracked.thread, action, request);
  else decision = callExit(builder, tracked, limit.exit ?? '', request);
  if (decision) withNext(decision, policy, tracked, builder.context, action);
}

function send(builder: ResultBuilder, { tracked, due: { policy, cause }, action }: Choice): void {
  const decision = terminate(builder, tracked, { action, cause, pace: policy.limit.pace, policy: policy.key });
  withNext(decision, policy, tracked, builder.context);
}

/** How many more threads may get a first terminating action now. */
export function budgetLeft({ charges }: SubsystemState, { at, rules }: Pick<EvalContext, 'at' | 'rules'>): number {
  const { threads, period } = rules.ruleset.monitor.cancelLimit;
  return Math.max(threads - charges.filter((charge) => at - charge < period * 1000).length, 0);
}

function spendBudget(builder: ResultBuilder, choices: Choice[]): void {
  const { context } = builder;
  const { state } = builder.storedState;
  const { threads, period } = context.rules.ruleset.monitor.cancelLimit;
  const outOfBudget = `CANCEL_LIMIT of ${counted(threads, 'thread')} in ${formatSeconds(period)} is used up`;
  const excess = ({ due: { violation } }: Choice) => Math.min(violation ? ratioOf(violation) : 0, Number.MAX_VALUE);
  choices.sort((a, b) => excess(b) - excess(a) || a.tracked.thread.token - b.tracked.thread.token);

  state.charges = state.charges.filter((charge) => context.at - charge < period * 1000);
  for (const choice of choices) {
    const { tracked, steps, due, action } = choice;
    if (state.charges.length >= threads) {
      for (const step of steps) takeMildStep(builder, tracked, step, outOfBudget);
    } else if (!waitsForExit(builder, tracked, due, action)) {
      state.charges.push(context.at);
      builder.enforcementOf(tracked).charged = true;
      send(builder, choice);
    }
  }
}

/** Takes each thread one step up its ladders. With `only`, just those climbs, whose steps an exit has handed back. */
export function escalate(
  builder: ResultBuilder,
  tracks: Iterable<TrackedThread>,
  only?: ReadonlySet<LadderProgress>,
): void {
  const firsts: Choice[] = [];
  for (const tracked of tracks) {
    const steps = dueSteps(tracked, builder.context, only);
    const choice = choose(builder, tracked, steps);
    if (!choice) {
      for (const step of steps) takeMildStep(builder, tracked, step);
      if (!only) noteOverdue(builder, tracked);
    } else if (!tracked.enforcement?.charged && !tracked.enforcement?.termination) {
      firsts.push(choice);
    } else if (!waitsForExit(builder, tracked, choice.due, choice.action)) {
      send(builder, choice);
    }
  }
  spendBudget(builder, firsts);
}
