import { LOGFULL } from '../../policy/ruleset.js';
import { isBatchJob, type Thread } from '../../thread/thread.js';
import type { Cause, Decision } from '../decision.js';
import { reset } from './requests.js';
import type { EnforcementState } from './state.js';
import { isStopped, withState } from '../evaluate/stops.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import type { ResultBuilder } from './result-builder.js';

// A quiesce stops a whole address space. Each thread that it was decided for holds it, in `Standing.quiesced`, and the
// resume is sent when the last of them lets go and the log has room.

const isHolding = ({ quiesced }: EnforcementState) => !!quiesced && quiesced.release === undefined;
const isResuming = ({ errands }: EnforcementState) => !!errands?.some(({ action }) => action === 'RESUME');

/** The holds on the thread's address space by other threads. */
const otherHolds = (builder: ResultBuilder, enforcement: EnforcementState | undefined, thread: Thread) =>
  builder.quiescedWith(thread).filter((other) => other !== enforcement && isHolding(other));

/** The thread's address space is quiesced, or about to be. */
export const isQuiesced = (builder: ResultBuilder, { enforcement, thread }: TrackedThread): boolean =>
  !!enforcement?.quiesced || otherHolds(builder, enforcement, thread).some(({ quiesced }) => !quiesced?.vacated);

/** Quiesces the thread's address space, or joins the hold that another of its threads has on it. */
export function quiesce(
  builder: ResultBuilder,
  tracked: TrackedThread,
  request: { cause: Cause; policy?: string },
): Decision | undefined {
  const { thread } = tracked;
  const enforcement = builder.enforcementOf(tracked);
  const holds = otherHolds(builder, enforcement, thread).filter(({ quiesced }) => !quiesced?.vacated);
  if (!holds.length) return reset(builder, enforcement, thread, 'QUIESCE', request);
  // An order for this address space is on its way, and its answer decides what the next wakeup does.
  if (!holds.some(({ quiesced }) => quiesced?.confirmed)) return undefined;
  builder.noteQuiesced(enforcement, thread, { cause: request.cause, confirmed: true });
  const progress = enforcement.climbs.find(({ key }) => key === request.policy);
  if (progress) progress.reached = 'QUIESCE';
  return builder.record(thread, 'QUIESCE', 'Successful', 'Its address space is already quiesced', request.cause);
}

/** Why a policy's RESUME has to wait. */
export function whyNotResume(builder: ResultBuilder, { enforcement, thread }: TrackedThread): string | undefined {
  const holds = otherHolds(builder, enforcement, thread);
  const isHeld = holds.length > 0 || !!enforcement?.quiesced;
  if (isHeld && builder.isLogFull() && isBatchJob(thread)) return 'the active log is still full';
  const other = holds.find(({ ended }) => !ended);
  return other && `its address space is also quiesced for thread ${other.thread.token}`;
}

/** While the log is full, a batch job's hold passes to LOGFULL in place of ending. Returns whether it did. */
function holdForFullLog(builder: ResultBuilder, { quiesced }: EnforcementState, thread: Thread): boolean {
  if (!quiesced || !builder.isLogFull() || !isBatchJob(thread)) return false;
  quiesced.release = undefined;
  quiesced.cause = {
    policyId: LOGFULL,
    reason: builder.storedState.state.logFull ?? '',
    rulesetHash: quiesced.cause.rulesetHash,
  };
  return true;
}

/** Lets go of the hold of a thread that has ended. The job may outlive it, and nothing else would let it run again. */
export function releaseEnded(builder: ResultBuilder, enforcement: EnforcementState): void {
  const { quiesced, thread } = enforcement;
  if (!quiesced) return;
  if (!builder.context.threadsWith(thread).length) quiesced.vacated = true;
  if (builder.dryRun && (quiesced.vacated || !builder.isLogFull())) enforcement.quiesced = undefined;
  else if (!holdForFullLog(builder, enforcement, thread)) quiesced.release ??= 'Thread ended';
}

/** Sends the resume that is owed for a hold that was let go, once nothing else holds the address space. */
export function release(builder: ResultBuilder, enforcement: EnforcementState, thread: Thread, paced = true): void {
  const { quiesced } = enforcement;
  if (quiesced?.release === undefined || isResuming(enforcement) || builder.quiescedWith(thread).some(isResuming))
    return;
  if (enforcement.errands?.some(({ action }) => action === 'QUIESCE')) return;
  const { policyId, rulesetHash, notifyList } = quiesced.cause;
  const holds = otherHolds(builder, enforcement, thread);
  if (holds.length) {
    // The resume is now theirs to send, so it must not be dropped if their own quiesce fails.
    for (const { quiesced: other } of holds) if (other) other.confirmed ??= quiesced.confirmed;
    enforcement.quiesced = undefined;
  } else if (!holdForFullLog(builder, enforcement, thread)) {
    const cause = { policyId, rulesetHash, notifyList, reason: quiesced.release };
    if (paced && builder.isResting(enforcement, 'RESUME', cause, builder.context.rules.ruleset.monitor.pace)) return;
    reset(builder, enforcement, thread, 'RESUME', { cause });
  }
}

/** Notes which threads stand still for a full log or for another thread's fault, so that it is not held against them. */
export function noteStops(
  builder: ResultBuilder,
  trackedOf: (enforcement: EnforcementState) => TrackedThread | undefined,
): void {
  const { context, storedState } = builder;
  const stopped = new Set<EnforcementState>();
  for (const enforcement of [...storedState.standings.values()]) {
    if (!enforcement.quiesced) continue;
    const holder = trackedOf(enforcement);
    if (holder && enforcement.quiesced.cause.policyId === LOGFULL) stopped.add(enforcement);
    for (const tracked of context.threadsWith(holder?.thread ?? enforcement.thread)) {
      if (tracked.token !== 0 && !tracked.enforcement?.quiesced) stopped.add(builder.enforcementOf(tracked));
    }
  }
  for (const enforcement of storedState.standings.values()) {
    const isNow = stopped.has(enforcement);
    // A window that is open at the resume holds none of the thread's work.
    if (isStopped(enforcement.stops) && !isNow) trackedOf(enforcement)?.dropWindows();
    if (isNow || enforcement.stops) enforcement.stops = withState(enforcement.stops, isNow, context.at);
  }
}
