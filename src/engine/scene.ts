import { isOpen, wallClock, type WallClock } from '../policy/time-window.js';
import { isEnding, isInactive, type Thread } from '../thread/thread.js';
import type { Restraints } from './decision.js';
import type { Policy, Rules, Selection } from './rules.js';
import type { Track } from './track.js';
import type { Waiters } from './waiters.js';

/** What all threads of a subsystem are judged under at one instant. */
export interface Scene {
  at: number;
  rules: Rules;
  clock: WallClock;
  restraints: Restraints;
  waiters: Waiters;
}

const UNREAD_CLOCK: WallClock = { day: 1, seconds: 0 };

export function sceneOf(at: number, rules: Rules, restraints: Restraints, waiters: Waiters): Scene {
  const clock = rules.timeWindows.length ? wallClock(at, rules.ruleset.monitor.timezone) : UNREAD_CLOCK;
  return { at, rules, clock, restraints, waiters };
}

/** Why no policy selects the thread in the state that it is in, whatever its names. */
export function ownExemptionOf(thread: Thread, { rules }: Scene): string | undefined {
  if (thread.protected) return 'it is protected';
  if (thread.token === 0) return 'it has token 0';
  if (isEnding(thread)) return 'Db2 is already ending it';
  if (isInactive(thread) && !rules.ruleset.monitor.idleThreads) return 'it is inactive, and IDLE_THREAD is NO';
  return undefined;
}

/** Why no policy selects the thread, if none may. */
export function exemptionOf(thread: Thread, { excludes }: Selection, scene: Scene): string | undefined {
  const own = ownExemptionOf(thread, scene);
  if (own) return own;
  for (const { id, line, window } of excludes) {
    if (isOpen(window, scene.clock)) return `EXCLUDE ${id} (line ${line}) spares it`;
  }
  return undefined;
}

/** The policies that select the thread at this instant. */
export function policiesOver({ thread, selection }: Track, scene: Scene): Policy[] {
  if (exemptionOf(thread, selection, scene)) return [];
  return selection.policies.filter(({ limit }) => isOpen(limit.window, scene.clock));
}
