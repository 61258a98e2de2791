import { useRef } from 'preact/hooks';
import type { Explanation } from '../../engine/index.js';
import type { Sample } from '../../store/incidents/incident.js';
import { ApiError } from '../api.js';
import { LIVE_MS, usePolled, type Polled } from '../polling.js';
import { pathTo } from '../route.js';
import { useSession } from '../session.js';

export interface ThreadDetails extends Explanation {
  /** These two are absent if a replica of an earlier release watches the subsystem. */
  samples?: Sample[];
  incidentId?: number | null;
  blockers: number[];
  waiters: { direct: number[]; total: number };
}

export interface FollowedThread extends Polled<ThreadDetails> {
  /** `reused`: it has ended, and its token is another thread's. */
  gone?: 'ended' | 'reused';
  /** That other thread's key. */
  successor?: string;
}

/** Follows one thread: the one with this key, or else the first that is seen with the token. `data` is never another's. */
export function useThreadDetails(ssid: string, token: string | number, key: string | undefined): FollowedThread {
  const { data, error, at } = usePolled<ThreadDetails>(pathTo(['threads', ssid, token]), LIVE_MS);
  const subsystem = useSession().status.subsystems.find((it) => it.ssid === ssid);
  const last = useRef<Polled<ThreadDetails>>({});
  const isOurs = data?.key === (key ?? last.current.data?.key ?? data?.key);
  if (data && isOurs) last.current = { data, at };
  if (error?.status === 404) {
    // A daemon that has just started knows no thread at all, which proves nothing about this one.
    const unseen = subsystem && subsystem.lastPollAt === undefined;
    return {
      ...last.current,
      ...(unseen ? { error: new ApiError(503, `there is no snapshot of ${ssid} yet`) } : { gone: 'ended' }),
    };
  }
  return data && !isOurs ? { ...last.current, gone: 'reused', successor: data.key } : { ...last.current, error };
}
