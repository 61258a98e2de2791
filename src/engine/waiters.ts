import type { Thread } from '../thread/thread.js';
import type { Families } from './parallel-tasks.js';

/** Bounds the work on a tangled graph. Past it counts are understated, which spares threads. */
const MAX_STEPS = 20_000_000;

interface Node {
  blockers: Set<Node>;
  waiters: Set<Node>;
  /** The threads that wait on it alone, or on such a thread alone, and have been peeled off the graph. */
  peeled: number;
  count?: number;
}

/** Counts the other threads that wait on a thread, directly or down a chain. */
export class Waiters {
  private nodes?: Map<number, Node>;
  private steps = 0;

  constructor(private readonly families: Families) {}

  on(token: number): number {
    const node = (this.nodes ??= this.build()).get(token);
    return node ? (node.count ??= this.count(node)) : 0;
  }

  /** The other threads that it waits on. A parallel task's lock is its parent's. */
  blockersOf({ token, blockedBy = [] }: Thread): number[] {
    return blockedBy.map((task) => this.families.parents.get(task) ?? task).filter((blocker) => blocker !== token);
  }

  private build(): Map<number, Node> {
    const nodes = new Map<number, Node>();
    const newNode = (): Node => ({ blockers: new Set(), waiters: new Set(), peeled: 0 });
    const nodeOf = (token: number) => {
      const node = nodes.get(token) ?? newNode();
      if (token !== 0) nodes.set(token, node);
      return node;
    };
    const all = new Set<Node>();
    for (const thread of this.families.threads) {
      if (!thread.blockedBy?.length) continue;
      const waiter = nodeOf(thread.token);
      all.add(waiter);
      for (const blocker of this.blockersOf(thread).map(nodeOf)) {
        waiter.blockers.add(blocker);
        blocker.waiters.add(waiter);
      }
    }

    // Chains and trees, which most waits are, dissolve leaf by leaf in linear time.
    const isLeaf = (node: Node) => node.waiters.size === 0 && node.blockers.size === 1;
    const leaves = [...all].filter(isLeaf);
    for (const leaf of leaves) {
      for (const blocker of leaf.blockers) {
        blocker.waiters.delete(leaf);
        blocker.peeled += leaf.peeled + 1;
        if (isLeaf(blocker)) leaves.push(blocker);
      }
    }
    return nodes;
  }

  private count(start: Node): number {
    const reached = new Set([start]);
    let count = -1;
    for (const node of reached) {
      count += node.peeled + 1;
      if (this.steps > MAX_STEPS) break;
      this.steps += node.waiters.size;
      for (const waiter of node.waiters) reached.add(waiter);
    }
    return count;
  }
}
