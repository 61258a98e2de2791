import type { Thread } from '../../thread/thread.js';
import type { FoldedThreads } from './parallel-tasks.js';

/** Bounds the work of showing the counts of threads that wait themselves. No rule reads those counts. */
const MAX_DISPLAY_STEPS = 20_000_000;

type WaiterTest = (waiter: Thread) => boolean;

interface Node {
  id: number;
  /** Only a waiter has it. */
  thread?: Thread;
  blockers: Node[];
  waiters: Node[];
  /** Itself and all who wait on it. */
  reach?: number;
  /** The last search that came to it. */
  search: number;
}

/** Counts the other threads that wait on a thread, directly or down a chain. */
export class Waiters {
  private nodes?: Map<number, Node>;
  /** Holders of a shared lock have the same direct waiters, and so the same count. */
  private readonly byWaiters = new Map<string, number>();
  private readonly byTest = new Map<WaiterTest, Map<string, number>>();
  private searches = 0;
  private displaySteps = 0;

  constructor(private readonly folded: FoldedThreads) {}

  on(token: number, only?: WaiterTest): number {
    const node = (this.nodes ??= this.build()).get(token);
    if (node && only) return this.passing(node, only);
    return node ? (node.reach ?? this.reachOf(node)) - 1 : 0;
  }

  /** The other threads that it waits on. A parallel task's lock is its parent's. */
  blockersOf({ token, blockedBy = [] }: Thread): number[] {
    return blockedBy.map((task) => this.folded.parents.get(task) ?? task).filter((blocker) => blocker !== token);
  }

  private build(): Map<number, Node> {
    const nodes = new Map<number, Node>();
    const all: Node[] = [];
    const nodeOf = (token: number) => {
      let node = nodes.get(token);
      if (node) return node;
      all.push((node = { id: all.length, blockers: [], waiters: [], search: 0 }));
      if (token !== 0) nodes.set(token, node);
      return node;
    };
    for (const thread of this.folded.threads) {
      if (!thread.blockedBy?.length) continue;
      const waiter = nodeOf(thread.token);
      waiter.thread = thread;
      for (const blocker of this.blockersOf(thread).map(nodeOf)) {
        if (blocker.waiters.at(-1) === waiter) continue;
        waiter.blockers.push(blocker);
        blocker.waiters.push(waiter);
      }
    }

    const blockersLeft = all.map(({ blockers }) => blockers.length);
    const sorted = all.filter(({ blockers }) => !blockers.length);
    for (const node of sorted) {
      for (const waiter of node.waiters) if (--(blockersLeft[waiter.id] as number) === 0) sorted.push(waiter);
    }
    // In chains and trees, which most waits are, no waiter can be counted twice, so one pass from the far end does.
    const trees = new Set<Node>();
    for (const node of sorted.reverse()) {
      const { waiters } = node;
      if (waiters.every((waiter) => trees.has(waiter) && waiter.blockers.length === 1)) trees.add(node);
      else if (waiters.length > 1 || waiters[0]?.reach === undefined) continue;
      node.reach = waiters.reduce((sum, { reach = 0 }) => sum + reach, 1);
    }
    return nodes;
  }

  /** How many of those who wait on a thread pass the test. Rules ask this only about a thread that does not wait. */
  private passing(start: Node, test: WaiterTest): number {
    const counts = this.byTest.get(test) ?? new Map<string, number>();
    this.byTest.set(test, counts);
    const key = start.waiters.map(({ id }) => id).join();
    let count = counts.get(key);
    if (count === undefined) {
      const reached = new Set(start.waiters);
      for (const { waiters } of reached) for (const waiter of waiters) reached.add(waiter);
      counts.set(key, (count = [...reached].filter(({ thread }) => thread && test(thread)).length));
    }
    return count;
  }

  private reachOf(start: Node): number {
    if (start.blockers.length) return this.search(start, true);
    const key = start.waiters.map(({ id }) => id).join();
    start.reach = this.byWaiters.get(key) ?? this.search(start, false);
    this.byWaiters.set(key, start.reach);
    return start.reach;
  }

  private search(start: Node, forDisplay: boolean): number {
    const search = (start.search = ++this.searches);
    const reached = [start];
    for (const node of reached) {
      if (forDisplay && (this.displaySteps += node.waiters.length) > MAX_DISPLAY_STEPS) {
        return Math.max(reached.length, start.waiters.length + 1);
      }
      for (const waiter of node.waiters) {
        if (waiter.search !== search) reached.push(waiter);
        waiter.search = search;
      }
    }
    return (start.reach = reached.length);
  }
}
