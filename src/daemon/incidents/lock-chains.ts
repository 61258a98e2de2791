import type { Engine } from '../../engine/index.js';
import { MAX_CHAINED, type ChainedThread, type LockChain } from '../../store/incidents/incident.js';
import type { Thread } from '../../thread/thread.js';

/** The nearest tokens that `next` leads to from `start`. A deadlock leads back, and ends there. */
function reachedFrom(start: number, next: (token: number) => readonly number[]): number[] {
  const reached = new Set([start]);
  for (const token of reached) {
    for (const other of next(token)) {
      if (reached.size > MAX_CHAINED) return [...reached].slice(1);
      reached.add(other);
    }
  }
  return [...reached].slice(1);
}

/** Returns a function that gives the lock chain around a thread of the engine's last snapshot, if there is one. */
export function lockChainsOf(engine: Engine): (thread: Thread) => LockChain | undefined {
  const { waiters: graph } = engine.context();
  const blockersOf = (token: number) => {
    const tracked = engine.tracked(token);
    return tracked ? graph.blockersOf(tracked.thread) : [];
  };
  const described = (token: number): ChainedThread => {
    const thread = engine.tracked(token)?.thread;
    if (!thread) return { token };
    const { plan, authid, jobname, correlation, lockWait } = thread;
    return { token, plan, authid, jobname, correlation, lockWait, blockedBy: blockersOf(token).slice(0, MAX_CHAINED) };
  };

  let waitersByHolder: Map<number, number[]> | undefined;
  const waitersOf = (holder: number) => {
    if (!waitersByHolder) {
      waitersByHolder = new Map();
      for (const { thread } of engine.seen()) {
        for (const blocker of thread.blockedBy?.length ? graph.blockersOf(thread) : []) {
          if (!waitersByHolder.get(blocker)?.push(thread.token)) waitersByHolder.set(blocker, [thread.token]);
        }
      }
    }
    return waitersByHolder.get(holder) ?? [];
  };

  return ({ token }) => {
    const [blockedBy, totalWaiters] = [blockersOf(token).slice(0, MAX_CHAINED), graph.on(token)];
    if (!blockedBy.length && !totalWaiters) return undefined;
    const blockers = reachedFrom(token, blockersOf).map(described);
    return { blockedBy, blockers, waiters: reachedFrom(token, waitersOf).map(described), totalWaiters };
  };
}
