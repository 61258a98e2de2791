import { LOGFULL } from '../../policy/ruleset.js';
import { isBatchJob, type Thread } from '../../thread/thread.js';
import type { Decision } from '../decision.js';
import { isStopped, withState } from '../evaluate/stops.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { sendReset, type Grounds } from './requests.js';
import type { ResultBuilder } from './result-builder.js';
import { progressOn, type EnforcementState } from './state.js';

// A quiesce stops a whole address space. Each thread that it was decided for has a QuiesceHold, and the resume is sent
// when the last hold is released and the log has room.

const isAwaiting = ({ pending }: EnforcementState, action: string) => pending.some((it) => it.action === action);

/** The other threads that still hold this thread's address space quiesced. */
const otherHolders = (builder: ResultBuilder, state: EnforcementState | undefined, thread: Thread) =>
  builder.quiescedWith(thread).filter((other) => other !== state && other.quiesced?.releasedBy === undefined);

/** The thread's address space is quiesced, or about to be. */
export const isQuiesced = (builder: ResultBuilder, { enforcement, thread }: TrackedThread): boolean =>
  !!enforcement?.quiesced || otherHolders(builder, enforcement, thread).some(({ quiesced }) => !quiesced?.vacated);

/** Quiesces the thread's address space, or only adds a hold if that is done already. */
export function quiesce(builder: ResultBuilder, tracked: TrackedThread, grounds: Grounds): Decision | undefined {
  const { cause, policyKey } = grounds;
  const state = builder.stateOf(tracked);
  const holders = otherHolders(builder, state, tracked.thread).filter(({ quiesced }) => !quiesced?.vacated);
  if (!holders.length) return sendReset(builder, state, 'QUIESCE', grounds);
  // An order for this address space is on its way, and its answer decides what the next wakeup does.
  if (!holders.some(({ quiesced }) => quiesced?.state === 'quiesced')) return undefined;
  builder.addQuiesceHold(state, { cause, state: 'quiesced' });
  const progress = progressOn(state, policyKey);
  if (progress) progress.reached = 'QUIESCE';
  return builder.record(
    tracked.thread,
    { action: 'QUIESCE', cause },
    'Successful',
    'Its address space is already quiesced',
  );
}

/** Why a policy's RESUME has to wait. */
export function whyNotResume(builder: ResultBuilder, { enforcement, thread }: TrackedThread): string | undefined {
  const holders = otherHolders(builder, enforcement, thread);
  const isHeld = holders.length > 0 || !!enforcement?.quiesced;
  if (isHeld && builder.isLogFull() && isBatchJob(thread)) return 'the active log is still full';
  const other = holders.find(({ life }) => life !== 'ended');
  return other && `its address space is also quiesced for thread ${other.thread.token}`;
}

/** While the log is full, a batch job's hold passes to LOGFULL in place of being released. Returns whether it did. */
function passToLogFull(builder: ResultBuilder, { quiesced }: EnforcementState, thread: Thread): boolean {
  if (!quiesced || !builder.isLogFull() || !isBatchJob(thread)) return false;
  quiesced.releasedBy = undefined;
  quiesced.cause = {
    policyId: LOGFULL,
    reason: builder.subsystem.logFull ?? '',
    rulesetHash: quiesced.cause.rulesetHash,
  };
  return true;
}

/** Releases the hold of a thread that has ended. Its job may outlive it, and nothing else would let that run again. */
export function releaseEnded(builder: ResultBuilder, state: EnforcementState): void {
  const { quiesced, thread } = state;
  if (!quiesced) return;
  if (!builder.context.threadsWith(thread).length) quiesced.vacated = true;
  if (builder.dryRun && (quiesced.vacated || !builder.isLogFull())) state.quiesced = undefined;
  else if (!passToLogFull(builder, state, thread)) quiesced.releasedBy ??= 'Thread ended';
}

/** Sends the resume for each hold that is released, unless something else still holds its address space. */
export function resumeReleased(builder: ResultBuilder, { backOff }: { backOff: boolean }): void {
  for (const state of builder.states.values()) {
    const { quiesced } = state;
    if (quiesced?.releasedBy === undefined || isAwaiting(state, 'QUIESCE')) continue;
    const thread = builder.threadOf(state);
    if ([state, ...builder.quiescedWith(thread)].some((it) => isAwaiting(it, 'RESUME'))) continue;
    const { policyId, rulesetHash, notifyList } = quiesced.cause;
    const cause = { policyId, rulesetHash, notifyList, reason: quiesced.releasedBy };
    const holders = otherHolders(builder, state, thread);
    if (holders.length) {
      // The resume is now theirs to send, so their holds must outlast a failure of their own quiesce.
      for (const { quiesced: other } of holders) if (other?.state === 'sent') other.state = quiesced.state;
      state.quiesced = undefined;
    } else if (!passToLogFull(builder, state, thread)) {
      const { pace } = builder.context.rules.ruleset.monitor;
      if (!backOff || !builder.isBackingOff(state, { action: 'RESUME', cause }, pace))
        sendReset(builder, state, 'RESUME', { cause });
    }
  }
}

/** Notes which threads stand still for a full log or for another thread's fault, so that it is not held against them. */
export function noteStops(builder: ResultBuilder): void {
  const { context, states } = builder;
  const stopped = new Set<EnforcementState>();
  for (const state of [...states.values()]) {
    if (!state.quiesced) continue;
    if (state.quiesced.cause.policyId === LOGFULL && builder.trackedOf(state)) stopped.add(state);
    for (const tracked of context.threadsWith(builder.threadOf(state))) {
      if (tracked.token !== 0 && !tracked.enforcement?.quiesced) stopped.add(builder.stateOf(tracked));
    }
  }
  for (const state of states.values()) {
    const isNow = stopped.has(state);
    // A window that is open at the resume holds none of the thread's work.
    if (isStopped(state.stops) && !isNow) builder.trackedOf(state)?.dropWindows();
    if (isNow || state.stops) state.stops = withState(state.stops, isNow, context.at);
  }
}
