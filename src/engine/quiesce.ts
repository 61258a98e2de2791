import { LOGFULL } from '../policy/ruleset.js';
import { isBatchJob, type Thread } from '../thread/thread.js';
import type { Cause, Decision } from './decision.js';
import { reset } from './errands.js';
import type { Standing } from './standing.js';
import { isStopped, withState } from './stops.js';
import type { Track } from './track.js';
import type { Turn } from './turn.js';

// A quiesce stops a whole address space. Each thread that it was decided for holds it, in `Standing.quiesced`, and the
// resume is sent when the last of them lets go and the log has room.

const isHolding = ({ quiesced }: Standing) => !!quiesced && quiesced.release === undefined;
const isResuming = ({ errands }: Standing) => !!errands?.some(({ action }) => action === 'RESUME');

/** The holds on the thread's address space by other threads. */
const otherHolds = (turn: Turn, standing: Standing | undefined, thread: Thread) =>
  turn.quiescedWith(thread).filter((other) => other !== standing && isHolding(other));

/** The thread's address space is quiesced, or about to be. */
export const isQuiesced = (turn: Turn, { standing, thread }: Track): boolean =>
  !!standing?.quiesced || otherHolds(turn, standing, thread).some(({ quiesced }) => !quiesced?.vacated);

/** Quiesces the thread's address space, or joins the hold that another of its threads has on it. */
export function quiesce(turn: Turn, track: Track, request: { cause: Cause; policy?: string }): Decision | undefined {
  const { thread } = track;
  const standing = turn.standingOf(track);
  const holds = otherHolds(turn, standing, thread).filter(({ quiesced }) => !quiesced?.vacated);
  if (!holds.length) return reset(turn, standing, thread, 'QUIESCE', request);
  // An order for this address space is on its way, and its answer decides what the next wakeup does.
  if (!holds.some(({ quiesced }) => quiesced?.confirmed)) return undefined;
  turn.noteQuiesced(standing, thread, { cause: request.cause, confirmed: true });
  const climb = standing.climbs.find(({ key }) => key === request.policy);
  if (climb) climb.reached = 'QUIESCE';
  return turn.record(thread, 'QUIESCE', 'Successful', 'Its address space is already quiesced', request.cause);
}

/** Why a policy's RESUME has to wait. */
export function whyNotResume(turn: Turn, { standing, thread }: Track): string | undefined {
  const holds = otherHolds(turn, standing, thread);
  const isHeld = holds.length > 0 || !!standing?.quiesced;
  if (isHeld && turn.isLogFull() && isBatchJob(thread)) return 'the active log is still full';
  const other = holds.find(({ ended }) => !ended);
  return other && `its address space is also quiesced for thread ${other.thread.token}`;
}

/** While the log is full, a batch job's hold passes to LOGFULL in place of ending. Returns whether it did. */
function holdForFullLog(turn: Turn, { quiesced }: Standing, thread: Thread): boolean {
  if (!quiesced || !turn.isLogFull() || !isBatchJob(thread)) return false;
  quiesced.release = undefined;
  quiesced.cause = {
    policyId: LOGFULL,
    reason: turn.ledger.state.logFull ?? '',
    rulesetHash: quiesced.cause.rulesetHash,
  };
  return true;
}

/** Lets go of the hold of a thread that has ended. The job may outlive it, and nothing else would let it run again. */
export function releaseEnded(turn: Turn, standing: Standing): void {
  const { quiesced, thread } = standing;
  if (!quiesced) return;
  if (!turn.scene.threadsWith(thread).length) quiesced.vacated = true;
  if (turn.rehearsal && (quiesced.vacated || !turn.isLogFull())) standing.quiesced = undefined;
  else if (!holdForFullLog(turn, standing, thread)) quiesced.release ??= 'Thread ended';
}

/** Sends the resume that is owed for a hold that was let go, once nothing else holds the address space. */
export function release(turn: Turn, standing: Standing, thread: Thread, paced = true): void {
  const { quiesced } = standing;
  if (quiesced?.release === undefined || isResuming(standing) || turn.quiescedWith(thread).some(isResuming)) return;
  if (standing.errands?.some(({ action }) => action === 'QUIESCE')) return;
  const { policyId, rulesetHash, notifyList } = quiesced.cause;
  const holds = otherHolds(turn, standing, thread);
  if (holds.length) {
    // The resume is now theirs to send, so it must not be dropped if their own quiesce fails.
    for (const { quiesced: other } of holds) if (other) other.confirmed ??= quiesced.confirmed;
    standing.quiesced = undefined;
  } else if (!holdForFullLog(turn, standing, thread)) {
    const cause = { policyId, rulesetHash, notifyList, reason: quiesced.release };
    if (paced && turn.isResting(standing, 'RESUME', cause, turn.scene.rules.ruleset.monitor.pace)) return;
    reset(turn, standing, thread, 'RESUME', { cause });
  }
}

/** Notes which threads stand still for a full log or for another thread's fault, so that it is not held against them. */
export function noteStops(turn: Turn, trackOf: (standing: Standing) => Track | undefined): void {
  const { scene, ledger } = turn;
  const stopped = new Set<Standing>();
  for (const standing of [...ledger.standings.values()]) {
    if (!standing.quiesced) continue;
    const holder = trackOf(standing);
    if (holder && standing.quiesced.cause.policyId === LOGFULL) stopped.add(standing);
    for (const track of scene.threadsWith(holder?.thread ?? standing.thread)) {
      if (track.token !== 0 && !track.standing?.quiesced) stopped.add(turn.standingOf(track));
    }
  }
  for (const standing of ledger.standings.values()) {
    const isNow = stopped.has(standing);
    // A window that is open at the resume holds none of the thread's work.
    if (isStopped(standing.stops) && !isNow) trackOf(standing)?.dropWindows();
    if (isNow || standing.stops) standing.stops = withState(standing.stops, isNow, scene.at);
  }
}
