import { isOpen } from '../../policy/values/time-window.js';
import { cannotTell } from '../../thread/thread.js';
import { ThreadGroup } from '../tracking/thread-group.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { exemptionOf, type EvalContext } from './context.js';

/**
 * The groups of one rule set's MAX_THREADS operands. Only the threads of the present snapshot are members, so a partial
 * one can only lower a rank.
 */
export class ThreadGroups {
  private readonly byKey = new Map<string, ThreadGroup>();

  /** Empties the groups, and forgets those that the last snapshot left empty. */
  startWakeup(): void {
    for (const [key, group] of this.byKey) {
      if (group.size) group.clear();
      else this.byKey.delete(key);
    }
  }

  /** Finds the thread's groups, and counts it in them. */
  join(tracked: TrackedThread, context: EvalContext): void {
    const { thread, selection } = tracked;
    const { clock } = context;
    tracked.groups = undefined;
    tracked.isSurplus = false;
    if (!selection.memberships.length || thread.elapsed === undefined) return;
    if (cannotTell(thread, 'elapsed') || exemptionOf(tracked, context)) return;
    // A thread that an EXCLUDE may spare may not belong in the group, so it must not put another over the limit.
    const isCertain = !selection.doubts.some(({ statement }) => 'id' in statement && isOpen(statement.window, clock));
    for (const { limit, threshold, key } of selection.memberships) {
      if (!isOpen(limit.window, clock)) continue;
      let group = this.byKey.get(key);
      if (!group) this.byKey.set(key, (group = new ThreadGroup(key, threshold.limit)));
      tracked.groups = { group, isCertain, next: tracked.groups };
    }
    this.rejoin(tracked);
  }

  /** Counts a thread in the groups that it was in at the last snapshot, as is right while its skip cache row is valid. */
  rejoin(tracked: TrackedThread): void {
    tracked.isSurplus = false;
    for (let link = tracked.groups; link; link = link.next) link.group.add(tracked.thread, link.isCertain);
  }

  /** The tokens of the threads that are not among the oldest of a group. */
  surplus(): number[] {
    return [...this.byKey.values()].flatMap((group) => group.surplus());
  }
}

/** Groups threads between two wakeups, or views of them under other rules. */
export function groupThreads(threads: Iterable<TrackedThread>, context: EvalContext): ThreadGroups {
  const groups = new ThreadGroups();
  for (const tracked of threads) groups.join(tracked, context);
  return groups;
}
