import { isOpen } from '../policy/time-window.js';
import type { Headroom } from './headroom.js';
import { breachOf } from './readings.js';
import { remember } from './remembered.js';
import { exemptionOf, ownExemptionOf, type Scene } from './scene.js';
import { isStopped } from './stops.js';
import type { Track, Window } from './track.js';

/** `neighbour` is the window that the thread's previous policy has at this wakeup, which may be the very one wanted. */
function advance(window: Window | undefined, intervalMs: number, { thread, at }: Track, neighbour?: Window): Window {
  const lastSpan = window ? at - window.openedAt : 0;
  if (window && lastSpan < intervalMs) return window;
  const lastBase = window?.base;
  const understated = window?.understated === 'open' ? 'last' : undefined;
  const isAlike = neighbour?.base === thread && neighbour.openedAt === at && neighbour.lastBase === lastBase;
  if (isAlike && neighbour.lastSpan === lastSpan && neighbour.understated === understated) return neighbour;
  return { base: thread, openedAt: at, lastBase, lastSpan, understated };
}

/** Moves the thread's windows on, and finds its breaches or else its headroom. */
export function judge(track: Track, scene: Scene, headroom: Headroom): void {
  const { guarded, selection } = track;
  const { policies } = selection;
  track.breaches = undefined;
  headroom.open(track);
  const exemption = exemptionOf(track, scene);
  track.remembered = remember(track, scene, exemption);
  if (isStopped(track.standing?.stops)) track.dropWindows();
  if (!policies.length || exemption) {
    track.dropWindows();
    // An EXCLUDE holds until a name or the hour changes; an exemption of its own can end at any wakeup.
    track.hasHeadroom = !ownExemptionOf(guarded, scene);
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
      window = open ? advance(windows[index], policy.intervalMs, track, neighbour) : undefined;
      neighbour = windows[index] = window;
    }
    if (!open) continue;
    const breach = breachOf(policy, track, window, scene.waiters);
    if (breach) (track.breaches ??= new Map()).set(policy, breach);
    else headroom.narrow(track, policy, window, scene);
  }
  track.hasHeadroom = !track.breaches;
}
