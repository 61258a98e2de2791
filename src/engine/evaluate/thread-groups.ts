import { isOpen } from '../../policy/values/time-window.js';
import { cannotTell } from '../../thread/thread.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { exemptionOf, type EvalContext } from './context.js';

// Ranks threads by age for MAX_THREADS. Only those of the present snapshot count, so a partial one can only lower a rank.

const byAge = (a: TrackedThread, b: TrackedThread) =>
  (b.thread.elapsed ?? 0) - (a.thread.elapsed ?? 0) || a.token - b.token;

/** The threads that one policy selects and that share the names of its PER. */
class ThreadGroup {
  readonly members: TrackedThread[] = [];
  private ranks: Map<number, number> | undefined;

  constructor(
    readonly most: number,
    private readonly context: EvalContext,
  ) {}

  /** 1 for the oldest. Sorts at the first call, which most groups never get. */
  rankOf(token: number): number | undefined {
    if (!this.ranks) {
      this.ranks = new Map();
      let older = 0;
      for (const member of this.members.toSorted(byAge)) {
        this.ranks.set(member.token, older + 1);
        if (!this.mayBeExcluded(member)) older++;
      }
    }
    return this.ranks.get(token);
  }

  /** Such a thread may not belong in the group, so it must not put another over the limit. */
  private mayBeExcluded({ selection }: TrackedThread): boolean {
    const { clock } = this.context;
    return selection.doubts.some(({ statement }) => 'id' in statement && isOpen(statement.window, clock));
  }
}

/** The groups of one snapshot, by `Membership.key`. */
export class ThreadGroups {
  private readonly byKey = new Map<string, ThreadGroup>();

  constructor(private readonly context: EvalContext) {}

  add(tracked: TrackedThread): void {
    const { context, byKey } = this;
    const { thread, selection } = tracked;
    const isCounted = thread.elapsed !== undefined && !cannotTell(thread, 'elapsed') && !exemptionOf(tracked, context);
    tracked.groups = byKey;
    if (!isCounted) return;
    for (const { limit, threshold, key } of selection.memberships) {
      if (!isOpen(limit.window, context.clock)) continue;
      let group = byKey.get(key);
      if (!group) byKey.set(key, (group = new ThreadGroup(threshold.limit, context)));
      group.members.push(tracked);
    }
  }

  /** A thread that has left its group still refers to these, and must not keep their members in memory. */
  clear(): void {
    this.byKey.clear();
  }

  /** The threads that are not among the oldest of a group. */
  surplus(): TrackedThread[] {
    return [...this.byKey.values()].flatMap((group) =>
      group.members.length > group.most
        ? group.members.filter(({ token }) => (group.rankOf(token) ?? 0) > group.most)
        : [],
    );
  }
}

/** Groups threads between two wakeups, or views of them under other rules. */
export function groupThreads(threads: Iterable<TrackedThread>, context: EvalContext): ThreadGroups {
  const groups = new ThreadGroups(context);
  for (const tracked of threads) if (tracked.selection.memberships.length) groups.add(tracked);
  return groups;
}
