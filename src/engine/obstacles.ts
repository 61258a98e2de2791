import type { Limit } from '../policy/ruleset.js';
import { isOpen } from '../policy/time-window.js';
import { counted, formatCount } from '../text/format.js';
import { terminates, type Action } from '../thread/actions.js';
import { hasNoPlan, hasOwnAddressSpace, isDistributed, type Thread } from '../thread/thread.js';
import { mechanismOf } from './mechanism.js';
import { rollbackBound } from './readings.js';
import type { Selection } from './rules.js';
import type { Scene } from './scene.js';
import type { Track } from './track.js';

// Each of these gives the reason why a step cannot be taken, or nothing when it can.

/** The step means nothing for this kind of thread. */
export function misfitOf(action: Action, thread: Thread): string | undefined {
  if (action === 'KILL' && thread.connectionType !== 'CICS') return 'KILL needs a CICS thread';
  if (action === 'VTAM' && !isDistributed(thread)) return 'VTAM needs a distributed thread';
  if ((action === 'QUIESCE' || action === 'RESUME') && !hasOwnAddressSpace(thread)) {
    return `${action} needs a thread with an address space of its own`;
  }
  return undefined;
}

/** The source cannot do it. */
export function inabilityOf(action: Action, thread: Thread, { rules }: Scene): string | undefined {
  if (action === 'WARN' || action === 'PGM') return undefined;
  const { actions, refusal } = rules.capabilities;
  if (!actions.has(action)) return `the source of ${rules.ssid} cannot ${action}`;
  return refusal?.(action, thread, mechanismOf(action, thread));
}

/** The step is forbidden, and so is going round it to a harsher one. */
export function barOf(action: Action, thread: Thread, selection: Selection, { clock }: Scene): string | undefined {
  const bar = selection.noActions.find(({ suppressed, window }) => suppressed.has(action) && isOpen(window, clock));
  if (bar) return `NO_ACTION (line ${bar.line}) suppresses ${action}`;
  return (action === 'CANCEL' || action === 'DUMP') && hasNoPlan(thread) ? 'the thread has no plan' : undefined;
}

/** This is not the moment to terminate. */
export function brakeOf(action: Action, track: Track, scene: Scene, limit?: Limit): string | undefined {
  if (!terminates(action)) return undefined;
  if (scene.restraints.paused !== undefined) return scene.restraints.paused;
  if (limit?.rollbackLimit === undefined) return undefined;
  const rows = rollbackBound(track);
  const operand = `ROLLBACK_LIMIT of ${formatCount(limit.rollbackLimit)}`;
  if (rows === undefined) return `the rows changed are unknown, so the ${operand} may be exceeded`;
  return rows > limit.rollbackLimit ? `up to ${counted(rows, 'row')} to roll back, over the ${operand}` : undefined;
}

export const obstacleOf = (action: Action, track: Track, scene: Scene, limit?: Limit): string | undefined =>
  misfitOf(action, track.thread) ??
  barOf(action, track.thread, track.selection, scene) ??
  inabilityOf(action, track.thread, scene) ??
  brakeOf(action, track, scene, limit);
