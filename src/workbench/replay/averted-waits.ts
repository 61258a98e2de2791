import { isNextRowOf, type FoldedThreads } from '../../engine/index.js';
import { rounded } from '../../thread/amounts.js';
import { isWaiting, type Thread } from '../../thread/thread.js';

/** What grows while a thread waits for a lock. */
const WAIT_FIELDS = ['elapsed', 'uowElapsed', 'db2Elapsed', 'lockWait', 'suspends', 'timeouts', 'deadlocks'] as const;
type Amounts = Pick<Thread, (typeof WAIT_FIELDS)[number]>;

interface WaitHistory {
  /** As last recorded. */
  row: Thread;
  /** Its last row before its present wait. Absent if it was waiting at first sight: then all of its age may be wait. */
  beforeWait?: Thread;
  /** Its present wait is for a terminated thread. */
  averted: boolean;
  /** What its earlier averted waits added. */
  deducted?: Amounts;
}

/** The tokens of those who wait only for `gone` threads, directly or down a chain. */
function releasedBy(gone: ReadonlySet<number>, { threads, parents }: FoldedThreads): Set<number> {
  const released = new Set<number>();
  if (!gone.size) return released;
  const queues = new Map<number, { token: number; blockers: Set<number> }[]>();
  for (const { token, blockedBy = [] } of threads.filter(isWaiting)) {
    const waiter = { token, blockers: new Set(blockedBy.map((task) => parents.get(task) ?? task)) };
    waiter.blockers.delete(token);
    for (const blocker of waiter.blockers) if (!queues.get(blocker)?.push(waiter)) queues.set(blocker, [waiter]);
  }
  const out = new Set(gone);
  for (const holder of out) {
    for (const { token, blockers } of queues.get(holder) ?? []) {
      blockers.delete(holder);
      if (blockers.size || token === 0) continue;
      released.add(token);
      out.add(token);
    }
  }
  return released;
}

/** Adds all that has grown since before the wait, since a snapshot does not say when a wait began or ended. */
function deductWait(history: WaitHistory, row: Thread): void {
  const deducted = (history.deducted ??= {});
  for (const field of WAIT_FIELDS) {
    const grown = (row[field] ?? history.row[field] ?? 0) - (history.beforeWait?.[field] ?? 0);
    deducted[field] = (deducted[field] ?? 0) + Math.max(grown, 0);
  }
}

function withoutDeducted(row: Thread, deducted: Amounts): Thread {
  const thread = { ...row };
  for (const field of WAIT_FIELDS) {
    if (row[field] !== undefined) thread[field] = rounded(Math.max(row[field] - (deducted[field] ?? 0), 0));
  }
  return thread;
}

/** The row as if it were not waiting. Its times become unknown, which violates nothing: the recording cannot tell them. */
function withoutWait(row: Thread): Thread {
  const thread: Thread = { ...row, blockedBy: [], where: 'DB2', idle: undefined };
  for (const field of WAIT_FIELDS) thread[field] = undefined;
  return thread;
}

/** For a what-if: takes the waits for terminated threads out of one subsystem's recording. */
export class AvertedWaits {
  /** The threads of the last snapshot that the recording shows in such a wait. */
  released: ReadonlySet<number> = new Set();
  private readonly histories = new Map<number, WaitHistory>();
  private last: FoldedThreads | undefined;

  /** Notes who was waiting for these threads at the last snapshot. The next may show the wait as over. */
  noteTerminated(tokens: ReadonlySet<number>): void {
    if (!this.last || !tokens.size) return;
    const released = releasedBy(tokens, this.last);
    for (const [token, history] of this.histories) {
      if (released.has(this.last.parents.get(token) ?? token)) history.averted = true;
    }
  }

  /** `rows` are those that are left of a snapshot, and `folded` the whole of it. */
  rewrite(rows: readonly Thread[], folded: FoldedThreads, gone: ReadonlySet<number>, complete: boolean): Thread[] {
    this.last = folded;
    this.released = releasedBy(gone, folded);
    const waiting = new Set(folded.threads.filter(isWaiting).map(({ token }) => token));
    if (complete) {
      const present = new Set(rows.map(({ token }) => token));
      for (const token of this.histories.keys()) if (!present.has(token)) this.histories.delete(token);
    }
    return rows.map((row) => {
      const owner = folded.parents.get(row.token) ?? row.token;
      const released = this.released.has(owner);
      const history = this.historyOf(row);
      const isOver = history.averted && !released;
      if (isOver) deductWait(history, row);
      if (isOver || !waiting.has(owner)) history.beforeWait = row;
      history.averted = released;
      history.row = row;
      if (released) return withoutWait(row);

      const thread = history.deducted ? withoutDeducted(row, history.deducted) : row;
      const blockedBy = row.blockedBy?.filter((token) => !gone.has(token));
      return blockedBy?.length === row.blockedBy?.length ? thread : { ...thread, blockedBy };
    });
  }

  private historyOf(row: Thread): WaitHistory {
    const known = this.histories.get(row.token);
    const history = known && isNextRowOf(known.row, row) ? known : { row, averted: false };
    if (row.token !== 0) this.histories.set(row.token, history);
    const { deducted, row: last } = history;
    const isNewUnit =
      (row.uowElapsed ?? Infinity) < (last.uowElapsed ?? 0) || (row.commits ?? 0) > (last.commits ?? Infinity);
    if (deducted && isNewUnit) deducted.uowElapsed = 0;
    return history;
  }
}
