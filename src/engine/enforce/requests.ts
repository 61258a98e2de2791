import type { Exit } from '../../policy/ruleset.js';
import { isOpen } from '../../policy/values/time-window.js';
import type { Action } from '../../thread/actions.js';
import type { Decision, ExitOutcome } from '../decision.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { methodOf } from './mechanism.js';
import { countFailure, forgetFailures, type ResultBuilder } from './result-builder.js';
import { progressOn, type EnforcementState, type PendingRequest } from './state.js';
import { failureOf } from './termination.js';

// Exit calls, quiesces and resumes. Each gets a Pending row before it goes out, and another row for its answer.

/** Extra tries for the resume of an ended thread's job. A crash or a takeover fails one without ever sending it. */
const SPARE_RESUMES = 10;

/** Why a request is made, and under which policy. */
export type Grounds = Pick<PendingRequest, 'cause' | 'policyKey'>;

function begin(builder: ResultBuilder, state: EnforcementState, request: PendingRequest): Decision {
  if (builder.dryRun) return noteAnswer(builder, state, request, { result: 'done' });
  state.pending = [...state.pending, request];
  return builder.record(builder.threadOf(state), request, 'Pending', request.method);
}

/** Quiesces or resumes the thread's address space, with the RESET command. */
export function sendReset(
  builder: ResultBuilder,
  state: EnforcementState,
  action: 'QUIESCE' | 'RESUME',
  grounds: Grounds,
): Decision {
  const thread = builder.threadOf(state);
  const { method } = methodOf(action, thread, builder.context.rules.capabilities);
  const request = { ...grounds, ...builder.newAttempt(), action, method };
  // The hold is stored before the order leaves, so that a quiesce whose answer is lost in a crash is still undone. An
  // earlier hold is kept, or a failure of this one would leave nobody to send the resume.
  if (action === 'QUIESCE' && !state.quiesced) builder.addQuiesceHold(state, { cause: grounds.cause, state: 'sent' });
  builder.order(request.id, action, thread);
  return begin(builder, state, request);
}

/** The exit that is asked before any step against the thread. A dry run calls no program, and takes the step. */
export const implicitExitOf = ({ context, dryRun }: ResultBuilder, { selection }: TrackedThread): Exit | undefined =>
  dryRun ? undefined : selection.exits.find(({ window }) => isOpen(window, context.clock));

/** For an implicit exit, `before.step` is the step as the ladder has it, and `before.action` what AUTO_FORCE made of it. */
export function callExit(
  builder: ResultBuilder,
  tracked: TrackedThread,
  exit: string,
  grounds: Grounds,
  before?: { step: Action; action: Action },
): Decision {
  const { at, rules } = builder.context;
  const method = `Exit ${exit}${before ? ` before ${before.action}` : ''}`;
  const request = { ...grounds, ...builder.newAttempt(), action: 'PGM' as const, method, intended: before?.step };
  const call = { id: request.id, ssid: rules.ssid, thread: tracked.thread, at, exit, cause: grounds.cause };
  if (!builder.dryRun) builder.result.exitCalls.push({ ...call, intended: before?.action });
  return begin(builder, builder.stateOf(tracked), request);
}

function noteFailure(builder: ResultBuilder, state: EnforcementState, request: PendingRequest, outcome?: ExitOutcome) {
  const failures = countFailure(state, request);
  if (request.action === 'QUIESCE' && state.quiesced) {
    // A quiesce that may have taken effect counts as one that did.
    if (!outcome || outcome.result === 'unknown') state.quiesced.state = 'quiesced';
    else if (state.quiesced.state === 'sent') state.quiesced = undefined;
  }
  const tries = builder.context.rules.ruleset.monitor.pace.maximum + SPARE_RESUMES;
  const givesUp = request.action === 'RESUME' && state.life === 'ended' && failures >= tries;
  if (givesUp) state.quiesced = undefined;
  const words = `${request.method}: ${failureOf(outcome)}${givesUp ? '; no further try' : ''}`;
  return builder.record(builder.threadOf(state), request, 'Failed', words);
}

/** Closes a request. Without an outcome, the answer was lost: in a crash, or by a collector that sent no result. */
export function noteAnswer(
  builder: ResultBuilder,
  state: EnforcementState,
  request: PendingRequest,
  outcome?: ExitOutcome,
): Decision {
  request.method = outcome?.sent ?? request.method;
  const { action, method, cause, intended } = request;
  state.pending = state.pending.filter(({ id }) => id !== request.id);
  const jobHasEnded = action === 'RESUME' && outcome?.result === 'gone';
  if (!outcome || (outcome.result !== 'done' && !jobHasEnded)) return noteFailure(builder, state, request, outcome);

  forgetFailures(state, request);
  const thread = builder.threadOf(state);
  const progress = progressOn(state, request.policyKey);
  if (progress && intended) progress.exit = { state: 'handed-back', step: intended };
  else if (progress) progress.reached = action;
  if (action === 'QUIESCE') state.quiesced = { cause, state: 'quiesced' };
  if (action === 'RESUME') {
    const released = builder.quiescedWith(thread).filter(({ quiesced }) => quiesced?.releasedBy !== undefined);
    for (const resumed of [state, ...released]) resumed.quiesced = undefined;
  }
  if (action !== 'PGM' || builder.dryRun) {
    return builder.record(thread, request, 'Successful', jobHasEnded ? `${method}: the job has ended` : method);
  }
  if (!outcome.handled) return builder.record(thread, request, 'Successful', `${method}: handed back`);

  if (progress) progress.exit = { state: 'handled', step: intended };
  const { audit = true, notifyUser: user = true, notifyAdmin: admin = true, reason = cause.reason } = outcome;
  const words = `${method}: ${outcome.method ?? 'handled'}`;
  const decision = builder.record(thread, { action, cause: { ...cause, reason } }, 'Successful', words);
  return Object.assign(decision, { audited: audit, notify: { user, admin } });
}
