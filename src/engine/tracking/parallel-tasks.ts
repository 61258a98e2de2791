import { fieldsOfKind } from '../../thread/fields.js';
import { rounded } from '../../thread/amounts.js';
import { statusMeaning } from '../../thread/status.js';
import { threadKey, type Thread } from '../../thread/thread.js';

const COUNTERS = fieldsOfKind('time', 'count', 'level').filter((name) => name !== 'commits' && name !== 'rollbacks');
const WITHOUT_ELAPSED = COUNTERS.filter((name) => name !== 'elapsed' && name !== 'db2Elapsed');

/** A thread's parallel tasks at one wakeup. */
export interface TaskSet {
  /** Changes when the set does. */
  key: string;
  rows: readonly Thread[];
}

export interface FoldedThreads {
  /** The threads that are evaluated, each with its tasks added in. */
  threads: readonly Thread[];
  /** By a parent's token. */
  taskSets: ReadonlyMap<number, TaskSet>;
  /** By a task's token. */
  parents: ReadonlyMap<number, number>;
}

const hasParent = ({ token, parentToken }: Thread) => !!parentToken && parentToken !== token;

/** A task whose parent is not named is still not a thread of its own: cancelling it would end the whole query. */
export const isTask = (thread: Thread): boolean => hasParent(thread) || statusMeaning(thread.status) === 'task';

function withTasks(parent: Thread, tasks: Thread[], sumElapsed: boolean): Thread {
  const sum = { ...parent };
  const blockers = new Set(parent.blockedBy);
  for (const task of tasks) {
    for (const name of sumElapsed ? COUNTERS : WITHOUT_ELAPSED) {
      const part = task[name];
      if (part !== undefined) sum[name] = rounded((sum[name] ?? 0) + part);
    }
    if (task.getpagesByPool) {
      const pools = new Map(Object.entries(sum.getpagesByPool ?? {}));
      for (const [pool, pages] of Object.entries(task.getpagesByPool)) pools.set(pool, (pools.get(pool) ?? 0) + pages);
      sum.getpagesByPool = Object.fromEntries(pools);
    }
    for (const token of task.blockedBy ?? []) blockers.add(token);
    // Unprotected only if every task says so: a gap in a task's flag is a gap in the thread's.
    if (!sum.protected && task.protected !== false) sum.protected = task.protected;
    if (task.unproven) sum.unproven = [...new Set([...(sum.unproven ?? []), ...task.unproven])];
    const doubts = task.unknown?.filter((field) => ['protected', 'blockedBy', 'locks'].includes(field));
    if (doubts?.length) sum.unknown = [...new Set([...(sum.unknown ?? []), ...doubts])];
  }
  if (blockers.size) sum.blockedBy = [...blockers];
  if (tasks.some(({ locks }) => locks)) {
    sum.locks = [parent, ...tasks].flatMap(({ locks }) => locks ?? []);
    // The tasks' locks must not hide a gap in the thread's own.
    if (!parent.locks) sum.unknown = [...new Set([...(sum.unknown ?? []), 'locks' as const])];
  }
  return sum;
}

/** Follows tasks of tasks up to the thread. Tasks that name each other in a loop belong to no thread. */
function parentsOf(tasks: Thread[]): Map<number, number> {
  const named = new Map(tasks.filter(hasParent).map(({ token, parentToken = 0 }) => [token, parentToken]));
  named.delete(0);
  const parents = new Map<number, number>();
  for (const token of named.keys()) {
    const path = new Set<number>();
    let top = token;
    while (named.has(top) && !parents.has(top) && !path.has(top)) {
      path.add(top);
      top = named.get(top) ?? 0;
    }
    for (const task of path) parents.set(task, parents.get(top) ?? top);
  }
  return parents;
}

interface Family {
  thread: Thread;
  tasks: TaskSet | undefined;
}

/**
 * Returns a function that moves a baseline over a change in a thread's tasks, so that only certain growth counts: the
 * new total, less the tasks first seen now, less the previous total, and never below zero.
 */
export function rebaserFor(before: Family, now: Family, sumElapsed: boolean): (base: Thread) => Thread {
  const known = new Set(before.tasks?.rows.map(threadKey));
  const arrivals = now.tasks?.rows.filter((task) => !known.has(threadKey(task))) ?? [];
  const moved = (base: Thread, get: (thread: Thread) => number | undefined) => {
    const [was, is] = [get(before.thread), get(now.thread)];
    if (was === undefined || is === undefined) return is;
    const growth = Math.max(is - arrivals.reduce((sum, task) => sum + (get(task) ?? 0), 0) - was, 0);
    return rounded((get(base) ?? was) + is - was - growth);
  };
  return (base) => {
    const result = { ...base };
    for (const name of sumElapsed ? COUNTERS : WITHOUT_ELAPSED) result[name] = moved(base, (it) => it[name]);
    const pools = now.thread.getpagesByPool;
    const movedPool = (pool: string) => [pool, moved(base, (it) => it.getpagesByPool?.[pool]) ?? 0] as const;
    result.getpagesByPool = pools && Object.fromEntries(Object.keys(pools).map(movedPool));
    return result;
  };
}

export function foldTasks(rows: readonly Thread[], sumElapsed: boolean): FoldedThreads {
  const tasks = rows.filter(isTask);
  const taskSets = new Map<number, TaskSet>();
  const parents = parentsOf(tasks);
  if (!tasks.length) return { threads: rows, taskSets, parents };

  const folded = new Map<number, Thread[]>();
  for (const task of tasks.filter(hasParent)) {
    const { parentToken = 0 } = task;
    const parent = parents.get(parentToken) ?? parentToken;
    if (!folded.get(parent)?.push(task)) folded.set(parent, [task]);
  }
  const threads = rows
    .filter((row) => !isTask(row))
    .map((thread) => {
      const family = folded.get(thread.token);
      if (!family) return thread;
      taskSets.set(thread.token, { key: family.map(threadKey).sort().join(), rows: family });
      return withTasks(thread, family, sumElapsed);
    });
  return { threads, taskSets, parents };
}
