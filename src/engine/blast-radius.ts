import { isOpen } from '../policy/time-window.js';
import { terminates } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';
import type { Engine } from './engine.js';
import { barOf, brakeOf, misfitOf } from './obstacles.js';
import { readingOf, violates, type Breach } from './readings.js';
import type { Policy, Rules } from './rules.js';
import { exemptionOf, sceneOf, type Scene } from './scene.js';
import type { Subject, Track } from './track.js';

export interface Endangered {
  thread: Thread;
  policyId: string;
  breach: Breach;
  /** The threads whose locks it waits for. */
  waitsFor: number[];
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

function leadsToTermination({ ladder }: Policy, subject: Subject, scene: Scene): boolean {
  const fitting = ladder.filter((action) => !misfitOf(action, subject.thread));
  const stop = fitting.find((action) => terminates(action) || barOf(action, subject, scene));
  return !!stop && !barOf(stop, subject, scene);
}

/** `atOnce` leaves out the policies whose ROLLBACK_LIMIT holds them for now. */
function dangerTo(track: Track, scene: Scene, atOnce: boolean): Endangered | undefined {
  const { key, thread, guarded, planIsEmpty, standing } = track;
  const selection = track.selection.rules === scene.rules ? track.selection : scene.rules.select(thread, guarded);
  const subject = { key, thread, guarded, planIsEmpty, standing, selection };
  if (exemptionOf(subject, scene)) return undefined;
  for (const policy of selection.policies) {
    if (!isOpen(policy.limit.window, scene.clock) || !leadsToTermination(policy, subject, scene)) continue;
    if (atOnce && brakeOf('CANCEL', track, scene, policy.limit)) continue;
    const breach = likelyBreach(policy, track, scene);
    if (breach) return { thread, policyId: policy.limit.id, breach, waitsFor: scene.waiters.blockersOf(thread) };
  }
  return undefined;
}

/**
 * The threads of the last snapshot that `candidate` would put on a ladder that terminates, and that the rules in force
 * do not, or hold only by a ROLLBACK_LIMIT that `candidate` loses. SUSTAIN, snoozes and a pause only put the moment
 * off, so they are left out of account.
 */
export function newlyEndangered(engine: Engine, candidate: Rules): Endangered[] {
  const now = engine.scene();
  const then = sceneOf(now.at, candidate, {}, now.waiters);
  return [...engine.seen()].flatMap((track) => {
    const danger = dangerTo(track, then, false);
    if (!danger || !dangerTo(track, now, false)) return danger ?? [];
    return dangerTo(track, now, true) ? [] : (dangerTo(track, then, true) ?? []);
  });
}
