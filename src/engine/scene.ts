import { isOpen, wallClock, type WallClock } from '../policy/time-window.js';
import { isEnding, isInactive, type Thread } from '../thread/thread.js';
import type { Restraints } from './decision.js';
import { breachOf } from './readings.js';
import type { Policy, Rules, Selection } from './rules.js';
import type { Track, Window } from './track.js';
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
  const clock = rules.hasTimeWindows ? wallClock(at, rules.ruleset.monitor.timezone) : UNREAD_CLOCK;
  return { at, rules, clock, restraints, waiters };
}

/** Why no policy selects the thread, if none may. */
export function exemptionOf(thread: Thread, { excludes }: Selection, { rules, clock }: Scene): string | undefined {
  if (thread.protected) return 'it is protected';
  if (thread.token === 0) return 'it has token 0';
  if (isEnding(thread)) return 'Db2 is already ending it';
  if (isInactive(thread) && !rules.ruleset.monitor.idleThreads) return 'it is inactive, and IDLE_THREAD is NO';
  for (const { id, line, window } of excludes) {
    if (isOpen(window, clock)) return `EXCLUDE ${id} (line ${line}) spares it`;
  }
  return undefined;
}

/** The policies that select the thread at this instant. */
export function policiesOver({ thread, selection }: Track, scene: Scene): Policy[] {
  if (exemptionOf(thread, selection, scene)) return [];
  return selection.policies.filter(({ limit }) => isOpen(limit.window, scene.clock));
}

/** `neighbour` is the window that the thread's previous policy has at this wakeup, which may be the very one wanted. */
function advance(window: Window | undefined, intervalMs: number, { thread, at }: Track, neighbour?: Window): Window {
  const lastSpan = window ? at - window.openedAt : 0;
  if (window && lastSpan < intervalMs) return window;
  const lastBase = window?.base;
  const isAlike = neighbour?.base === thread && neighbour.openedAt === at && neighbour.lastBase === lastBase;
  return isAlike && neighbour.lastSpan === lastSpan ? neighbour : { base: thread, openedAt: at, lastBase, lastSpan };
}

/** Moves the thread's windows on and finds its breaches. This is the one thing done for every thread at every wakeup. */
export function judge(track: Track, scene: Scene): void {
  const { policies } = track.selection;
  track.breaches = undefined;
  if (!policies.length || exemptionOf(track.thread, track.selection, scene)) {
    track.windows = undefined;
    return;
  }
  let index = -1;
  let neighbour: Window | undefined;
  for (const policy of policies) {
    index++;
    const open = isOpen(policy.hours, scene.clock);
    let window: Window | undefined;
    if (policy.intervalMs !== undefined) {
      const windows = (track.windows ??= policies.map(() => undefined));
      neighbour =
        window =
        windows[index] =
          open ? advance(windows[index], policy.intervalMs, track, neighbour) : undefined;
    }
    const breach = open && breachOf(policy, track, window, scene.waiters);
    if (breach) (track.breaches ??= new Map()).set(policy, breach);
  }
}
