import { amountOf } from '../../thread/amounts.js';
import { MEASURES } from '../../thread/measures.js';
import { cannotTell, type Thread } from '../../thread/thread.js';

// How many rows a rollback may have to undo, for ROLLBACK_LIMIT. It may be too many, but never too few.

const PARTS = ['rowsInserted', 'rowsUpdated', 'rowsDeleted'] as const;

/** What is known of a thread's row counts once one of its counters has fallen, appeared or vanished. */
export interface RowHistory {
  /** The last value of each part that the thread has had. */
  parts: Pick<Thread, (typeof PARTS)[number]>;
  /** A part fell when the thread had committed and rolled back this often. */
  fell?: Pick<Thread, 'commits' | 'rollbacks'>;
}

/** What a tracked thread knows of its changed rows. */
interface RowCounts {
  thread: Thread;
  /** Rows changed that are certainly outside the present unit of work. */
  changedBefore: number;
  rowHistory: RowHistory | undefined;
}

/** Takes in the step from `last` to `thread`. */
export function withRow(history: RowHistory | undefined, last: Thread, thread: Thread): RowHistory {
  const { commits, rollbacks } = thread;
  const parts = { ...history?.parts };
  let fell = history?.fell;
  if (fell) {
    const ended = (commits ?? 0) > (fell.commits ?? Infinity) || (rollbacks ?? 0) > (fell.rollbacks ?? Infinity);
    fell = ended ? undefined : { commits: commits ?? fell.commits, rollbacks: rollbacks ?? fell.rollbacks };
  }
  for (const part of PARTS) {
    const known = last[part] ?? parts[part];
    if ((thread[part] ?? Infinity) < (known ?? 0)) fell = { commits, rollbacks };
    parts[part] = thread[part] ?? known;
  }
  return { parts, fell };
}

/** The history in the form that is stored: with the last counts, so that a fall during a restart is seen. */
export function storedHistory({ rowHistory, thread }: RowCounts): RowHistory {
  const parts = { ...rowHistory?.parts };
  for (const part of PARTS) parts[part] = thread[part] ?? parts[part];
  return { parts, fell: rowHistory?.fell };
}

/** The most rows that a rollback may have to undo; undefined when that is unknown. */
export function rollbackBound({ thread, changedBefore, rowHistory }: RowCounts): number | undefined {
  const isMissing = (part: (typeof PARTS)[number]) =>
    cannotTell(thread, part) || (thread[part] === undefined && rowHistory?.parts[part] !== undefined);
  const changed = amountOf(MEASURES.CHANGED, thread);
  return changed === undefined || rowHistory?.fell || PARTS.some(isMissing) ? undefined : changed - changedBefore;
}
