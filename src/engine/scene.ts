import { isOpen, wallClock, type WallClock } from '../policy/time-window.js';
import { type Thread } from '../thread/thread.js';
import { statusMeaning } from '../thread/status.js';
import type { Restraints } from './decision.js';
import type { Policy, Rules } from './rules.js';
import type { Subject, Track } from './track.js';
import type { Waiters } from './waiters.js';

/** What all threads of a subsystem are judged under at one instant. */
export interface Scene {
  at: number;
  rules: Rules;
  clock: WallClock;
  restraints: Restraints;
  waiters: Waiters;
  /** The known threads that may be in this thread's address space, itself included. */
  threadsWith: (thread: Thread) => Track[];
}

const UNREAD_CLOCK: WallClock = { day: 1, seconds: 0 };

export function sceneOf(
  at: number,
  rules: Rules,
  restraints: Restraints,
  waiters: Waiters,
  threadsWith: Scene['threadsWith'] = () => [],
): Scene {
  const clock = rules.timeWindows.length ? wallClock(at, rules.ruleset.monitor.timezone) : UNREAD_CLOCK;
  return { at, rules, clock, restraints, waiters, threadsWith };
}

/** Why no policy selects the thread in the state that it is in, whatever its names. */
export function ownExemptionOf(thread: Thread, { rules }: Scene): string | undefined {
  if (thread.protected) return 'it is protected';
  if (thread.token === 0) return 'it has token 0';
  const status = statusMeaning(thread.status);
  if (status === 'ending') return 'Db2 is already ending it';
  if (status === 'indoubt') return 'it is indoubt';
  const isInactive = thread.where === 'IDLE' || status === 'inactive';
  if (isInactive && !rules.ruleset.monitor.idleThreads) return 'it is inactive, and IDLE_THREAD is NO';
  return undefined;
}

/** Why no policy selects the thread, if none may. */
export function exemptionOf({ guarded, selection, standing }: Subject, scene: Scene): string | undefined {
  const own = ownExemptionOf(guarded, scene) ?? selection.exempt;
  if (own) return own;
  if (standing?.indoubt) return 'a cancel has left it indoubt';
  for (const { id, line, window } of selection.excludes) {
    if (isOpen(window, scene.clock)) return `EXCLUDE ${id} (line ${line}) spares it`;
  }
  return undefined;
}

/** The policies that select the thread at this instant. */
export function policiesOver(track: Track, scene: Scene): Policy[] {
  if (exemptionOf(track, scene)) return [];
  return track.selection.policies.filter(({ limit }) => isOpen(limit.window, scene.clock));
}
