import { statusMeaning } from '../thread/status.js';
import type { Thread } from '../thread/thread.js';
import { GRACE_WAKEUPS, withLastKnownNames } from './gaps.js';
import { isNextRowOf } from './identity.js';
import { isTask } from './parallel-tasks.js';

/** A parallel task's last row, cut down to what makes it one. It is stored, like a protected thread's names. */
export interface KnownTask {
  thread: Thread;
  /** For how many wakeups in a row `protected` has been missing. */
  missed?: number;
}

/** Bounds the tasks that partial snapshots leave behind, since those end nothing. */
const MAX_UNSEEN = 10_000;

function knownTask(row: Thread, missed?: number): KnownTask {
  const { token, uniqueness, started, authid, plan, correlation, parentToken, status, elapsed } = row;
  const thread = { token, uniqueness, started, authid, plan, correlation, parentToken, status, elapsed };
  return { thread: { ...thread, protected: row.protected }, missed };
}

/** Remembers which rows are parallel tasks, so that one with a gap in its `parentToken` or status stays a task. */
export class KnownTasks {
  private byToken = new Map<number, KnownTask>();

  get all(): KnownTask[] {
    return [...this.byToken.values()];
  }

  restore(tasks: readonly KnownTask[]): void {
    this.byToken = new Map(tasks.map((task) => [task.thread.token, task]));
  }

  /** The snapshot's rows, with the gaps in those of known tasks filled. */
  fill(rows: readonly Thread[], complete: boolean): readonly Thread[] {
    const known = this.byToken;
    if (!known.size && !rows.some(isTask)) return rows;
    this.byToken = complete || known.size > MAX_UNSEEN ? new Map<number, KnownTask>() : new Map(known);
    return rows.map((given) => {
      const last = known.get(given.token);
      const { row, missed } =
        last && isNextRowOf(last.thread, given) ? filled(given, last) : { row: given, missed: undefined };
      if (isTask(row) && row.token !== 0) this.byToken.set(row.token, knownTask(row, missed));
      else if (last) this.byToken.delete(row.token);
      return row;
    });
  }
}

function filled(given: Thread, { thread: last, missed = 0 }: KnownTask): { row: Thread; missed?: number } {
  const wasTask = statusMeaning(last.status) === 'task';
  // A task has its parent's names, so on those alone a thread with the task's old token cannot be told from it.
  const isNowThread = wasTask && statusMeaning(given.status) !== undefined && !isTask(given);
  if (isNowThread && !given.uniqueness && !given.started) return { row: given };
  const row = { ...withLastKnownNames(given, last) };
  row.parentToken ??= last.parentToken;
  if (wasTask && statusMeaning(row.status) === undefined) row.status = last.status;
  if (row.protected !== undefined || !last.protected || missed >= GRACE_WAKEUPS) return { row };
  return { row: { ...row, protected: true }, missed: missed + 1 };
}
