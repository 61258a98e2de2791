import { statusMeaning } from '../../thread/status.js';
import type { Thread } from '../../thread/thread.js';
import { withLastKnownNames } from './gaps.js';
import { isNextRowOf } from './identity.js';
import { isTask } from './parallel-tasks.js';

/** Bounds the tasks that partial snapshots leave behind, since those end nothing. */
const MAX_UNSEEN = 10_000;

/** A task's row, cut down to what identifies it and makes it a task. */
function identityOf({ token, uniqueness, started, authid, plan, correlation, parentToken, status, elapsed }: Thread) {
  return { token, uniqueness, started, authid, plan, correlation, parentToken, status, elapsed };
}

function filled(given: Thread, last: Thread): Thread {
  const wasTask = statusMeaning(last.status) === 'task';
  // A task has its parent's names, so on those alone a thread with the task's old token cannot be told from it.
  const isNowThread = wasTask && statusMeaning(given.status) !== undefined && !isTask(given);
  if (isNowThread && !given.uniqueness && !given.started) return given;
  const row = { ...withLastKnownNames(given, last) };
  row.parentToken ??= last.parentToken;
  if (wasTask && statusMeaning(row.status) === undefined) row.status = last.status;
  return row;
}

/** Remembers which rows are parallel tasks, so that one with a gap in its `parentToken` or status stays a task. */
export class KnownTasks {
  private byToken = new Map<number, Thread>();

  /** They are stored, like the names of protected threads. */
  get all(): Thread[] {
    return [...this.byToken.values()];
  }

  restore(tasks: readonly Thread[]): void {
    this.byToken = new Map(tasks.map((task) => [task.token, task]));
  }

  /** The snapshot's rows, with the gaps in those of known tasks filled. */
  fill(rows: readonly Thread[], complete: boolean): readonly Thread[] {
    const known = this.byToken;
    if (!known.size && !rows.some(isTask)) return rows;
    this.byToken = complete || known.size > MAX_UNSEEN ? new Map<number, Thread>() : new Map(known);
    return rows.map((given) => {
      const last = known.get(given.token);
      const row = last && isNextRowOf(last, given) ? filled(given, last) : given;
      if (isTask(row) && row.token !== 0) this.byToken.set(row.token, identityOf(row));
      else if (last) this.byToken.delete(row.token);
      return row;
    });
  }
}
