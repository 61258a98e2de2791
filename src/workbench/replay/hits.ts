import type { Decision, TrackedThread } from '../../engine/index.js';
import { isHarsher, terminates, type Action } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';

export const USAGE_FIELDS = ['cpu', 'ziipCpu', 'getpages'] as const;

/** A counter that the recording lacks is absent. */
export type Usage = Pick<Thread, (typeof USAGE_FIELDS)[number]>;

/** A thread's lock wait at the time of a step. */
export interface Wait {
  /** The holders' tokens. */
  waitingFor: number[];
  /** The step was for its age, its slowness or the wait itself, and not for what it had used. */
  onlyWaiting: boolean;
}

/** How far one policy went with one thread. */
export interface Hit
  extends Partial<Wait>, Pick<Thread, 'token' | 'uniqueness' | 'plan' | 'authid' | 'jobname' | 'correlation'> {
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
  /** Why `action` cannot end the thread, and which step would. */
  ineffective?: string;
  /** In a what-if: what the thread went on to use after `at`. */
  after?: Usage;
}

const isTerminating = ({ action }: Hit): boolean => action !== undefined && terminates(action);

export const isTerminated = (hit: Hit): boolean => isTerminating(hit) && hit.ineffective === undefined;

/** Orders hits by what they cost the thread. Which action terminated it makes no difference. */
export function severityOf(hit: Hit | undefined): number {
  if (!hit) return 0;
  if (isTerminating(hit)) return isTerminated(hit) ? 7 : 6;
  const taken = hit.action === undefined ? 0 : hit.action === 'WARN' ? 2 : 4;
  return taken + (hit.held ? 1 : 0);
}

/** Whether a decision takes or holds a step, rather than reporting the outcome of an earlier one. */
export const isStep = ({ action, status }: Decision): boolean =>
  status === 'Suppressed' || status === 'Pending' || (status === 'Successful' && !terminates(action));

/** The hits of one replay, in the order in which they began. */
export class Hits {
  readonly all: Hit[] = [];
  private readonly byThread = new WeakMap<TrackedThread, Hit[]>();

  /** Returns the hit if this step has set its `at`. */
  note(tracked: TrackedThread, decision: Decision, wait?: Wait): Hit | undefined {
    const { ssid, at, action, status, ineffective } = decision;
    const { policyId, reason } = decision.cause;
    const hits = this.byThread.get(tracked) ?? [];
    const known = hits.find((hit) => hit.policyId === policyId);
    const { token, uniqueness, plan, authid, jobname, correlation } = tracked.thread;
    const names = { token, uniqueness, plan, authid, jobname, correlation };
    const hit: Hit = known ?? { ssid, key: tracked.key, ...names, policyId, at, reason, ...wait };
    if (!known) {
      this.byThread.set(tracked, [...hits, hit]);
      this.all.push(hit);
    }
    if (status === 'Suppressed') {
      hit.held = action;
      return known ? undefined : hit;
    }
    if (hit.held && !isHarsher(hit.held, action)) hit.held = undefined;
    const nowEffective = hit.ineffective !== undefined && ineffective === undefined && terminates(action);
    if (hit.action && !isHarsher(action, hit.action) && !nowEffective) return undefined;
    const { waitingFor, onlyWaiting } = wait ?? {};
    return Object.assign(hit, { action, at, reason, ineffective, waitingFor, onlyWaiting });
  }
}
