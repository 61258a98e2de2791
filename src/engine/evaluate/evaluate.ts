import { isOpen } from '../../policy/values/time-window.js';
import type { SkipCache } from './skip-cache.js';
import { violationOf, type Window } from './readings.js';
import { remember } from '../tracking/remembered.js';
import { exemptionOf, ownExemptionOf, type EvalContext } from './context.js';
import { isStopped } from './stops.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

/** Closes the window and opens the next, if it is time. The previous policy's `neighbour` is shared if it is the same. */
function advance(
  window: Window | undefined,
  intervalMs: number,
  { thread, at }: TrackedThread,
  neighbour?: Window,
): Window {
  const lastSpan = window ? at - window.openedAt : 0;
  if (window && lastSpan < intervalMs) return window;
  const lastBase = window?.base;
  const understated = window?.understated === 'open' ? 'last' : undefined;
  const isAlike = neighbour?.base === thread && neighbour.openedAt === at && neighbour.lastBase === lastBase;
  if (isAlike && neighbour.lastSpan === lastSpan && neighbour.understated === understated) return neighbour;
  return { base: thread, openedAt: at, lastBase, lastSpan, understated };
}

/** Moves the thread's windows on, and finds its violations, or else its ceilings in the skip cache. */
export function evaluate(tracked: TrackedThread, context: EvalContext, skipCache: SkipCache): void {
  const { guarded, selection } = tracked;
  const { policies } = selection;
  tracked.violations = undefined;
  skipCache.open(tracked);
  const exemption = exemptionOf(tracked, context);
  tracked.remembered = remember(tracked, context, exemption);
  if (isStopped(tracked.enforcement?.stops)) tracked.dropWindows();
  if (!policies.length || exemption) {
    tracked.dropWindows();
    // An EXCLUDE holds until a name or the hour changes; an exemption of its own can end at any wakeup.
    tracked.canSkip = !ownExemptionOf(guarded, context);
    return;
  }
  let index = -1;
  let neighbour: Window | undefined;
  for (const policy of policies) {
    index++;
    const open = isOpen(policy.hours, context.clock);
    let window: Window | undefined;
    if (policy.intervalMs !== undefined) {
      const windows = (tracked.windows ??= policies.map(() => undefined));
      window = open ? advance(windows[index], policy.intervalMs, tracked, neighbour) : undefined;
      neighbour = windows[index] = window;
    }
    if (!open) continue;
    const violation = violationOf(policy, tracked, window, context.waiters);
    if (violation) (tracked.violations ??= new Map()).set(policy, violation);
    else skipCache.narrow(tracked, policy, window, context);
  }
  tracked.canSkip = !tracked.violations;
}
