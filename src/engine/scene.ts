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

function advance(window: Window | undefined, { key, limit }: Policy, { thread, at }: Track): Window {
  if (!window) return { key, base: thread, openedAt: at, last: undefined };
  if (at - window.openedAt < limit.minmaxInterval * 1000) return window;
  return { key, base: thread, openedAt: at, last: { base: window.base, openedAt: window.openedAt } };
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
  for (const policy of policies) {
    index++;
    const open = isOpen(policy.limit.window, scene.clock);
    let window: Window | undefined;
    if (policy.hasIntervals) {
      const windows = (track.windows ??= policies.map(() => undefined));
      window = windows[index] = open ? advance(windows[index], policy, track) : undefined;
    }
    const breach = open && breachOf(policy.limit, track, window, scene.waiters);
    if (breach) (track.breaches ??= new Map()).set(policy, breach);
  }
}
