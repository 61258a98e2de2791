import { foldTasks, isNextRowOf } from '../../engine/index.js';
import { rounded } from '../../thread/amounts.js';
import { isSameThread, type Snapshot, type Thread } from '../../thread/thread.js';
import { AvertedWaits } from './averted-waits.js';
import { isTerminated, USAGE_FIELDS, type Hit, type Usage } from './hits.js';

interface HitThread {
  thread: Thread;
  /** Its counters as last known. */
  last: Usage;
  hits: Set<Hit>;
  terminated: boolean;
  /** It was absent from a complete snapshot, so a later row is this thread only if a unique identifier says so. */
  missed: boolean;
}

/** Only growth is counted, so that a counter that starts again or a task that ends cannot inflate the total. */
function addGrowth({ last, hits }: HitThread, thread: Thread, complete: boolean): void {
  for (const field of USAGE_FIELDS) {
    const now = thread[field];
    if (now === undefined) continue;
    const growth = Math.max(now - (last[field] ?? now), 0);
    // A partial snapshot may lack a task that the next one has again.
    last[field] = complete ? now : Math.max(now, last[field] ?? now);
    for (const { after } of hits) if (after) after[field] = rounded((after[field] ?? 0) + growth);
  }
}

function isBack({ thread, missed }: HitThread, row: Thread): boolean {
  return missed ? !!(row.uniqueness ?? row.started) && isSameThread(thread, row) : isNextRowOf(thread, row);
}

/** One subsystem's recording as it would have gone on, had each terminating action that can work done so at once. */
export class WhatIf {
  private readonly followed = new Map<number, HitThread>();
  private readonly waits = new AvertedWaits();

  /** The tokens of the last snapshot that stand still in the recording only because they wait for a terminated thread. */
  get released(): ReadonlySet<number> {
    return this.waits.released;
  }

  /** From now on, counts what the thread uses. `thread` has its parallel tasks added in. */
  follow(hit: Hit, thread: Thread): void {
    const followed = this.followed.get(thread.token) ?? {
      thread,
      last: {},
      hits: new Set<Hit>(),
      terminated: false,
      missed: false,
    };
    this.followed.set(thread.token, followed);
    followed.hits.add(hit);
    followed.terminated ||= isTerminated(hit);
    hit.after = {};
    addGrowth(followed, thread, false);
  }

  /** The snapshot without the terminated threads, their parallel tasks, and the waits on either. */
  rewrite(snapshot: Snapshot): Snapshot {
    const terminated = [...this.followed].filter(([, it]) => it.terminated && !it.missed);
    this.waits.noteTerminated(new Set(terminated.map(([token]) => token)));
    const { complete } = snapshot;
    const folded = foldTasks(snapshot.threads, false);
    const { parents } = folded;
    const present = new Set<HitThread>();
    for (const thread of folded.threads) {
      const followed = this.followed.get(thread.token);
      if (!followed) continue;
      if (isBack(followed, thread)) {
        followed.missed = false;
        present.add(followed);
        addGrowth(followed, thread, complete);
      } else {
        this.followed.delete(thread.token);
      }
    }

    const gone = new Set<number>();
    for (const [token, followed] of this.followed) {
      if (complete && !present.has(followed)) followed.missed = true;
      // A task under this token is some other thread's.
      if (parents.has(token) || (followed.missed && !followed.terminated)) this.followed.delete(token);
      else if (followed.terminated && !followed.missed) gone.add(token);
    }
    for (const [task, parent] of parents) if (gone.has(parent)) gone.add(task);

    const left = snapshot.threads.filter(({ token, parentToken = 0 }) => !gone.has(token) && !gone.has(parentToken));
    return { ...snapshot, threads: this.waits.rewrite(left, folded, gone, complete) };
  }
}
