import type { Exit } from '../../policy/ruleset.js';
import { isOpen } from '../../policy/values/time-window.js';
import type { Action } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';
import type { Cause, Decision, ExitOutcome } from '../decision.js';
import { methodOf } from './mechanism.js';
import { progressOn, type PendingRequest, type EnforcementState } from './state.js';
import { failureOf } from './termination.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { countFailure, forgetFailures, type ResultBuilder } from './result-builder.js';

// The steps between a warning and a termination. Each has a Pending row before it goes out, and a row for its answer.

/** A resume can fail without ever leaving: a crash or a takeover or two must not be what leaves a job quiesced. */
const SPARE_RESUMES = 10;

interface Request {
  cause: Cause;
  /** The policy's key. */
  policy?: string;
}

function begin(
  builder: ResultBuilder,
  enforcement: EnforcementState,
  thread: Thread,
  pending: PendingRequest,
): Decision {
  if (builder.dryRun) return answer(builder, enforcement, thread, pending, { result: 'done' });
  enforcement.errands = [...(enforcement.errands ?? []), pending];
  return builder.record(thread, pending.action, 'Pending', pending.method, pending.cause);
}

/** Quiesces or resumes the thread's address space. */
export function reset(
  builder: ResultBuilder,
  enforcement: EnforcementState,
  thread: Thread,
  action: 'QUIESCE' | 'RESUME',
  request: Request,
): Decision {
  const { ssid, capabilities } = builder.context.rules;
  const { mechanism, command, method } = methodOf(action, thread, capabilities);
  const id = builder.newId();
  // Noted before it is sent: a quiesce whose outcome is lost in a crash must still be undone.
  // An earlier hold stands until this one has taken effect, or a failure would leave nobody to send its resume.
  if (action === 'QUIESCE' && !enforcement.quiesced)
    builder.noteQuiesced(enforcement, thread, { cause: request.cause });
  if (!builder.dryRun) builder.step.orders.push({ id, ssid, thread, action, mechanism, command });
  return begin(builder, enforcement, thread, {
    ...request,
    id,
    action,
    method,
    wakeup: builder.storedState.state.wakeups,
  });
}

/** The exit that is asked before any step against the thread. A rehearsal calls no program, and takes the step. */
export const implicitExitOf = ({ context, dryRun }: ResultBuilder, { selection }: TrackedThread): Exit | undefined =>
  dryRun ? undefined : selection.exits.find(({ window }) => isOpen(window, context.clock));

/** `intended.rung` is the step as the ladder has it; `intended.action` what AUTO_FORCE has made of it. */
export function callExit(
  builder: ResultBuilder,
  tracked: TrackedThread,
  exit: string,
  request: Request,
  intended?: { nextStep: Action; action: Action },
): Decision {
  const { thread } = tracked;
  const { at, rules } = builder.context;
  const id = builder.newId();
  const call = { id, ssid: rules.ssid, thread, at, exit, cause: request.cause, intended: intended?.action };
  if (!builder.dryRun) builder.step.exitCalls.push(call);
  return begin(builder, builder.enforcementOf(tracked), thread, {
    ...request,
    id,
    action: 'PGM',
    method: `Exit ${exit}${intended ? ` before ${intended.action}` : ''}`,
    wakeup: builder.storedState.state.wakeups,
    intended: intended?.nextStep,
  });
}

function fail(
  builder: ResultBuilder,
  enforcement: EnforcementState,
  thread: Thread,
  pending: PendingRequest,
  outcome?: ExitOutcome,
): Decision {
  const { action, method, cause } = pending;
  const failures = countFailure(enforcement, pending);
  const { quiesced } = enforcement;
  if (action === 'QUIESCE' && quiesced) {
    // One that may have taken effect counts as one that did.
    if (!outcome || outcome.result === 'unknown') quiesced.confirmed = true;
    else if (!quiesced.confirmed) enforcement.quiesced = undefined;
  }
  const hopeless = enforcement.ended && failures >= builder.context.rules.ruleset.monitor.pace.maximum + SPARE_RESUMES;
  if (action === 'RESUME' && hopeless) enforcement.quiesced = undefined;
  const words = `${method}: ${failureOf(outcome)}${action === 'RESUME' && hopeless ? '; no further try' : ''}`;
  return builder.record(thread, action, 'Failed', words, cause);
}

/** With no outcome, it was lost: in a crash, or by a collector that sent no result. */
export function answer(
  builder: ResultBuilder,
  enforcement: EnforcementState,
  thread: Thread,
  pending: PendingRequest,
  outcome?: ExitOutcome,
): Decision {
  pending.method = outcome?.sent ?? pending.method;
  const { action, method, cause, intended } = pending;
  const left = enforcement.errands?.filter(({ id }) => id !== pending.id);
  enforcement.errands = left?.length ? left : undefined;
  const moot = action === 'RESUME' && outcome?.result === 'gone';
  if (!outcome || (outcome.result !== 'done' && !moot)) return fail(builder, enforcement, thread, pending, outcome);

  forgetFailures(enforcement, pending);
  const progress = progressOn(enforcement, pending.policy);
  if (progress && intended) progress.cleared = intended;
  else if (progress) progress.reached = action;
  if (action === 'QUIESCE') enforcement.quiesced = { cause, confirmed: true };
  if (action === 'RESUME') {
    const released = builder.quiescedWith(thread).filter(({ quiesced }) => quiesced?.release !== undefined);
    for (const resumed of [enforcement, ...released]) resumed.quiesced = undefined;
  }
  if (action !== 'PGM' || builder.dryRun) {
    return builder.record(thread, action, 'Successful', moot ? `${method}: the job has ended` : method, cause);
  }
  if (!outcome.handled) return builder.record(thread, action, 'Successful', `${method}: handed back`, cause);

  if (progress) progress.handled = true;
  const { audit = true, notifyUser: user = true, notifyAdmin: admin = true, reason = cause.reason } = outcome;
  const words = `${method}: ${outcome.method ?? 'handled'}`;
  const decision = builder.record(thread, action, 'Successful', words, { ...cause, reason });
  return Object.assign(decision, { audited: audit, notify: { user, admin } });
}
