import { isOpen } from '../policy/time-window.js';
import { terminates } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';
import type { Engine } from './engine.js';
import { barOf, misfitOf } from './obstacles.js';
import { readingOf, violates, type Breach } from './readings.js';
import type { Policy, Rules, Selection } from './rules.js';
import { exemptionOf, sceneOf, type Scene } from './scene.js';
import type { Track } from './track.js';

export interface Endangered {
  thread: Thread;
  policyId: string;
  breach: Breach;
}

/**
 * A policy that has no window yet would show nothing for a whole interval, and a slipped digit in it would pass. So an
 * interval is projected from the last two sightings.
 */
function likelyBreach({ limit }: Policy, track: Track, { waiters }: Scene): Breach | undefined {
  const { previous, previousAt, thread, at } = track;
  const window =
    previous && at > previousAt
      ? { base: thread, openedAt: at, lastBase: previous, lastSpan: at - previousAt }
      : undefined;
  const breaches = limit.thresholds.map((threshold) => {
    // Read as a maximum, a closed window is scaled to the interval.
    const scaled = threshold.scope === 'IMIN' ? { ...threshold, scope: 'IMAX' as const } : threshold;
    const observed = readingOf(scaled, limit, track, window, waiters);
    return observed !== undefined && violates(threshold, observed) ? { threshold, observed } : undefined;
  });
  return limit.logic === 'AND' && breaches.includes(undefined) ? undefined : breaches.find(Boolean);
}

function leadsToTermination({ ladder }: Policy, thread: Thread, selection: Selection, scene: Scene): boolean {
  const fitting = ladder.filter((action) => !misfitOf(action, thread));
  const stop = fitting.find((action) => terminates(action) || barOf(action, thread, selection, scene));
  return !!stop && !barOf(stop, thread, selection, scene);
}

function dangerTo(track: Track, scene: Scene): Endangered | undefined {
  const { thread } = track;
  const selection = track.selection.rules === scene.rules ? track.selection : scene.rules.select(thread);
  if (exemptionOf(thread, selection, scene)) return undefined;
  for (const policy of selection.policies) {
    if (!isOpen(policy.limit.window, scene.clock) || !leadsToTermination(policy, thread, selection, scene)) continue;
    const breach = likelyBreach(policy, track, scene);
    if (breach) return { thread, policyId: policy.limit.id, breach };
  }
  return undefined;
}

/**
 * The threads of the last snapshot that `candidate` would put on a ladder that terminates, and that the rules in force
 * do not. SUSTAIN, snoozes and a pause only put the moment off, so they are left out of account.
 */
export function newlyEndangered(engine: Engine, candidate: Rules): Endangered[] {
  const now = engine.scene();
  const then = sceneOf(now.at, candidate, {}, now.waiters);
  return [...engine.seen()].flatMap((track) => {
    const danger = dangerTo(track, then);
    return danger && !dangerTo(track, now) ? [danger] : [];
  });
}
