import type { Exit } from '../policy/ruleset.js';
import { isOpen } from '../policy/time-window.js';
import type { Action } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';
import type { Cause, Decision, ExitOutcome } from './decision.js';
import { methodOf } from './mechanism.js';
import { climbOf, type Errand, type Standing } from './standing.js';
import { failureOf } from './termination.js';
import type { Track } from './track.js';
import { countFailure, forgetFailures, type Turn } from './turn.js';

// The steps between a warning and a termination. Each has a Pending row before it goes out, and a row for its answer.

/** A resume can fail without ever leaving: a crash or a takeover or two must not be what leaves a job quiesced. */
const SPARE_RESUMES = 10;

interface Request {
  cause: Cause;
  /** The policy's key. */
  policy?: string;
}

function begin(turn: Turn, standing: Standing, thread: Thread, errand: Errand): Decision {
  if (turn.rehearsal) return answer(turn, standing, thread, errand, { result: 'done' });
  standing.errands = [...(standing.errands ?? []), errand];
  return turn.record(thread, errand.action, 'Pending', errand.method, errand.cause);
}

/** Quiesces or resumes the thread's address space. */
export function reset(
  turn: Turn,
  standing: Standing,
  thread: Thread,
  action: 'QUIESCE' | 'RESUME',
  request: Request,
): Decision {
  const { ssid, capabilities } = turn.scene.rules;
  const { mechanism, command, method } = methodOf(action, thread, capabilities);
  const id = turn.newId();
  // Noted before it is sent: a quiesce whose outcome is lost in a crash must still be undone.
  // An earlier hold stands until this one has taken effect, or a failure would leave nobody to send its resume.
  if (action === 'QUIESCE' && !standing.quiesced) turn.noteQuiesced(standing, thread, { cause: request.cause });
  if (!turn.rehearsal) turn.step.orders.push({ id, ssid, thread, action, mechanism, command });
  return begin(turn, standing, thread, { ...request, id, action, method, wakeup: turn.ledger.state.wakeups });
}

/** The exit that is asked before any step against the thread. A rehearsal calls no program, and takes the step. */
export const implicitExitOf = ({ scene, rehearsal }: Turn, { selection }: Track): Exit | undefined =>
  rehearsal ? undefined : selection.exits.find(({ window }) => isOpen(window, scene.clock));

/** `intended.rung` is the step as the ladder has it; `intended.action` what AUTO_FORCE has made of it. */
export function callExit(
  turn: Turn,
  track: Track,
  exit: string,
  request: Request,
  intended?: { rung: Action; action: Action },
): Decision {
  const { thread } = track;
  const { at, rules } = turn.scene;
  const id = turn.newId();
  const call = { id, ssid: rules.ssid, thread, at, exit, cause: request.cause, intended: intended?.action };
  if (!turn.rehearsal) turn.step.exitCalls.push(call);
  return begin(turn, turn.standingOf(track), thread, {
    ...request,
    id,
    action: 'PGM',
    method: `Exit ${exit}${intended ? ` before ${intended.action}` : ''}`,
    wakeup: turn.ledger.state.wakeups,
    intended: intended?.rung,
  });
}

function fail(turn: Turn, standing: Standing, thread: Thread, errand: Errand, outcome?: ExitOutcome): Decision {
  const { action, method, cause } = errand;
  const failures = countFailure(standing, errand);
  const { quiesced } = standing;
  if (action === 'QUIESCE' && quiesced) {
    // One that may have taken effect counts as one that did.
    if (!outcome || outcome.result === 'unknown') quiesced.confirmed = true;
    else if (!quiesced.confirmed) standing.quiesced = undefined;
  }
  const hopeless = standing.ended && failures >= turn.scene.rules.ruleset.monitor.pace.maximum + SPARE_RESUMES;
  if (action === 'RESUME' && hopeless) standing.quiesced = undefined;
  const words = `${method}: ${failureOf(outcome)}${action === 'RESUME' && hopeless ? '; no further try' : ''}`;
  return turn.record(thread, action, 'Failed', words, cause);
}

/** With no outcome, it was lost: in a crash, or by a collector that sent no result. */
export function answer(
  turn: Turn,
  standing: Standing,
  thread: Thread,
  errand: Errand,
  outcome?: ExitOutcome,
): Decision {
  errand.method = outcome?.sent ?? errand.method;
  const { action, method, cause, intended } = errand;
  const left = standing.errands?.filter(({ id }) => id !== errand.id);
  standing.errands = left?.length ? left : undefined;
  const moot = action === 'RESUME' && outcome?.result === 'gone';
  if (!outcome || (outcome.result !== 'done' && !moot)) return fail(turn, standing, thread, errand, outcome);

  forgetFailures(standing, errand);
  const climb = climbOf(standing, errand.policy);
  if (climb && intended) climb.cleared = intended;
  else if (climb) climb.reached = action;
  if (action === 'QUIESCE') standing.quiesced = { cause, confirmed: true };
  if (action === 'RESUME') {
    const released = turn.quiescedWith(thread).filter(({ quiesced }) => quiesced?.release !== undefined);
    for (const resumed of [standing, ...released]) resumed.quiesced = undefined;
  }
  if (action !== 'PGM' || turn.rehearsal) {
    return turn.record(thread, action, 'Successful', moot ? `${method}: the job has ended` : method, cause);
  }
  if (!outcome.handled) return turn.record(thread, action, 'Successful', `${method}: handed back`, cause);

  if (climb) climb.handled = true;
  const { audit = true, notifyUser: user = true, notifyAdmin: admin = true, reason = cause.reason } = outcome;
  const words = `${method}: ${outcome.method ?? 'handled'}`;
  const decision = turn.record(thread, action, 'Successful', words, { ...cause, reason });
  return Object.assign(decision, { audited: audit, notify: { user, admin } });
}
