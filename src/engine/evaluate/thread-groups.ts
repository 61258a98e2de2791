import { isOpen } from '../../policy/values/time-window.js';
import { rounded } from '../../thread/amounts.js';
import { cannotTell } from '../../thread/thread.js';
import { builtInDoubt } from '../enforce/doubt.js';
import { isInDoubt } from '../tracking/gaps.js';
import { ThreadGroup } from '../tracking/thread-group.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { exemptionOf, type EvalContext } from './context.js';

/** An EXCLUDE or a built-in protection may spare the thread, so it must not put another over the limit. */
const mayBeExempt = ({ guarded, selection }: TrackedThread, context: EvalContext): boolean =>
  isInDoubt(guarded, 'protected') ||
  builtInDoubt(guarded, context) !== undefined ||
  selection.doubts.some(({ statement }) => 'id' in statement && isOpen(statement.window, context.clock));

/** Its own elapsed time. SUM_PARALLEL_ELAPSED adds its tasks', which would make a young query pass for the oldest. */
function ageOf({ thread: { elapsed = 0 }, tasks, selection }: TrackedThread): number {
  if (!tasks || !selection.rules.ruleset.monitor.sumParallelElapsed) return elapsed;
  return rounded(tasks.rows.reduce((age, task) => age - (task.elapsed ?? 0), elapsed));
}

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
    const isCertain = !mayBeExempt(tracked, context);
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
    for (let link = tracked.groups; link; link = link.next)
      link.group.add(tracked.token, ageOf(tracked), link.isCertain);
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
