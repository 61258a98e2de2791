import { isOpen, wallClock, type WallClock } from '../../policy/values/time-window.js';
import type { Thread } from '../../thread/thread.js';
import { statusMeaning } from '../../thread/status.js';
import type { Holds } from '../decision.js';
import type { ActiveLimit, SubsystemRules } from '../rules/subsystem-rules.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import type { Waiters } from '../tracking/waiters.js';

/** What all threads of a subsystem are evaluated under at one instant. */
export interface EvalContext {
  at: number;
  rules: SubsystemRules;
  clock: WallClock;
  holds: Holds;
  waiters: Waiters;
  /** The known threads that may be in this thread's address space, itself included. */
  threadsWith: (thread: Thread) => TrackedThread[];
}

const UNREAD_CLOCK: WallClock = { day: 1, date: 0, seconds: 0 };

export function evalContextOf(
  at: number,
  rules: SubsystemRules,
  holds: Holds,
  waiters: Waiters,
  threadsWith: EvalContext['threadsWith'] = () => [],
): EvalContext {
  const clock = rules.timeWindows.length ? wallClock(at, rules.ruleset.monitor.timezone) : UNREAD_CLOCK;
  return { at, rules, clock, holds, waiters, threadsWith };
}

/** Why no policy selects the thread in the state that it is in, whatever its names. */
export function ownExemptionOf(thread: Thread, { rules }: EvalContext): string | undefined {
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
export function exemptionOf(
  { guarded, selection, enforcement }: TrackedThread,
  context: EvalContext,
): string | undefined {
  const own = ownExemptionOf(guarded, context) ?? selection.exempt;
  if (own) return own;
  if (enforcement?.life === 'indoubt') return 'a cancel has left it indoubt';
  for (const { id, line, window } of selection.excludes) {
    if (isOpen(window, context.clock)) return `EXCLUDE ${id} (line ${line}) spares it`;
  }
  return undefined;
}

/** The policies that select the thread at this instant. */
export function policiesOver(tracked: TrackedThread, context: EvalContext): ActiveLimit[] {
  if (exemptionOf(tracked, context)) return [];
  return tracked.selection.policies.filter(({ limit }) => isOpen(limit.window, context.clock));
}
