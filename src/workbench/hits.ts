import type { Decision } from '../engine/decision.js';
import type { Track } from '../engine/track.js';
import { isHarsher, terminates, type Action } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';

export const USAGE_FIELDS = ['cpu', 'ziipCpu', 'getpages'] as const;

/** A counter that the recording lacks is absent. */
export type Usage = Pick<Thread, (typeof USAGE_FIELDS)[number]>;

/** How far one policy went with one thread. */
export interface Hit extends Pick<Thread, 'token' | 'uniqueness' | 'plan' | 'authid' | 'jobname' | 'correlation'> {
  ssid: string;
  key: string;
  policyId: string;
  /** The harshest step taken. */
  action?: Action;
  /** A step that was due, and was never taken. */
  held?: Action;
  /** When `action` was first taken or, with none, when a step was first held. */
  at: number;
  reason: string;
  /** In a what-if: what the thread went on to use after `at`. */
  after?: Usage;
}

export const isTerminated = ({ action }: Hit): boolean => action !== undefined && terminates(action);

/** Orders hits by what they cost the thread. Which action terminated it makes no difference. */
export function severityOf(hit: Hit | undefined): number {
  if (!hit) return 0;
  if (isTerminated(hit)) return 6;
  const taken = hit.action === undefined ? 0 : hit.action === 'WARN' ? 2 : 4;
  return taken + (hit.held ? 1 : 0);
}

/** The other rows only tell how an earlier step turned out. */
export const isStep = ({ action, status }: Decision): boolean =>
  status === 'Suppressed' || status === 'Pending' || (status === 'Successful' && !terminates(action));

/** The hits of one replay, in the order in which they began. */
export class Hits {
  readonly all: Hit[] = [];
  private readonly byTrack = new WeakMap<Track, Hit[]>();

  /** Returns the hit if this step has set its `at`. */
  note(track: Track, { ssid, at, action, status, cause: { policyId, reason } }: Decision): Hit | undefined {
    const hits = this.byTrack.get(track) ?? [];
    const known = hits.find((hit) => hit.policyId === policyId);
    const { token, uniqueness, plan, authid, jobname, correlation } = track.thread;
    const names = { token, uniqueness, plan, authid, jobname, correlation };
    const hit: Hit = known ?? { ssid, key: track.key, ...names, policyId, at, reason };
    if (!known) {
      this.byTrack.set(track, [...hits, hit]);
      this.all.push(hit);
    }
    if (status === 'Suppressed') {
      hit.held = action;
      return known ? undefined : hit;
    }
    if (hit.held && !isHarsher(hit.held, action)) hit.held = undefined;
    if (hit.action && !isHarsher(action, hit.action)) return undefined;
    return Object.assign(hit, { action, at, reason });
  }
}
