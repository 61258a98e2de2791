import type { Engine } from '../../engine/index.js';
import { cannotTell, type Thread } from '../../thread/thread.js';

type Shown = 'plan' | 'authid' | 'jobname' | 'correlation' | 'lockWait' | 'uowElapsed' | 'statement';

/** A holder that the snapshot lacks has no `key` and no names. Token 0 is one that the source cannot name. */
export interface LockNode extends Pick<Thread, 'token' | Shown> {
  key?: string;
  /** 0 for the head. A thread waits for the nearest one before it that is less deep. */
  depth: number;
  /** All that it waits for. It is listed under only one of them. */
  blockers: number[];
  /** How many wait for it, directly or down a chain. */
  waiters: number;
}

export interface LockTree {
  /** Its head waits in a circle. */
  deadlock: boolean;
  /** The head, then its waiters, depth first. */
  threads: LockNode[];
  /** How many more there are. */
  omitted: number;
}

export interface LockTrees {
  /** The head with the most waiters first. */
  trees: LockTree[];
  omittedTrees: number;
  /** How many threads wait. */
  waiting: number;
  /** Of how many threads the source cannot tell whether they wait. */
  unknown: number;
}

const MAX_TREES = 50;
const MAX_TREE_THREADS = 100;

type Graph = Map<number, number[]>;

/** Breadth first, so that a thread goes under the holder that is nearest to the head. Adds them all to `placed`. */
function claimWaiters(head: number, waitersOf: Graph, placed: Set<number>): Graph {
  const tree: Graph = new Map([[head, []]]);
  placed.add(head);
  for (const [holder, children] of tree) {
    for (const waiter of waitersOf.get(holder) ?? []) {
      if (placed.has(waiter)) continue;
      placed.add(waiter);
      children.push(waiter);
      tree.set(waiter, []);
    }
  }
  return tree;
}

/** For a thread that no head leads to: a thread of the circle that it waits on. */
function circleAbove(token: number, blockersOf: Graph): number {
  const passed = new Set<number>();
  while (!passed.has(token)) {
    passed.add(token);
    token = blockersOf.get(token)?.[0] ?? token;
  }
  return token;
}

/** Who blocks whom in the last snapshot. */
export function lockTrees(engine: Engine): LockTrees {
  const { waiters } = engine.context();
  const blockersOf: Graph = new Map();
  const waitersOf: Graph = new Map();
  let unknown = 0;
  for (const { thread } of engine.seen()) {
    if (cannotTell(thread, 'blockedBy')) unknown++;
    if (!thread.blockedBy?.length) continue;
    const blockers = [...new Set(waiters.blockersOf(thread))];
    if (blockers.length) blockersOf.set(thread.token, blockers);
    for (const blocker of blockers)
      if (!waitersOf.get(blocker)?.push(thread.token)) waitersOf.set(blocker, [thread.token]);
  }

  // The engine does not count the waiters of a holder that has no token.
  const countOn = (token: number) => (token ? waiters.on(token) : claimWaiters(token, waitersOf, new Set()).size - 1);
  const placed = new Set<number>();
  const treeUnder = (head: number) => ({ head, count: countOn(head), children: claimWaiters(head, waitersOf, placed) });
  const heads = [...waitersOf.keys()].filter((token) => !blockersOf.has(token));
  const counts = new Map(heads.map((head) => [head, countOn(head)]));
  const trees = heads.sort((a, b) => (counts.get(b) ?? 0) - (counts.get(a) ?? 0) || a - b).map(treeUnder);
  for (const token of blockersOf.keys()) if (!placed.has(token)) trees.push(treeUnder(circleAbove(token, blockersOf)));

  const nodeOf = (token: number, depth: number): LockNode => {
    const tracked = token ? engine.tracked(token) : undefined;
    const { plan, authid, jobname, correlation, lockWait, uowElapsed, statement } = tracked?.thread ?? {};
    const names = { key: tracked?.key, plan, authid, jobname, correlation, lockWait, uowElapsed };
    const place = { depth, blockers: blockersOf.get(token) ?? [], waiters: countOn(token) };
    return { token, ...names, ...place, statement: depth ? undefined : statement };
  };
  const listed = ({ head, children }: (typeof trees)[number]): LockTree => {
    const threads: LockNode[] = [];
    const visit = (token: number, depth: number) => {
      if (threads.length === MAX_TREE_THREADS) return;
      threads.push(nodeOf(token, depth));
      for (const child of children.get(token) ?? []) visit(child, depth + 1);
    };
    visit(head, 0);
    return { deadlock: blockersOf.has(head), threads, omitted: children.size - threads.length };
  };
  return {
    trees: trees
      .sort((a, b) => b.count - a.count)
      .slice(0, MAX_TREES)
      .map(listed),
    omittedTrees: Math.max(trees.length - MAX_TREES, 0),
    waiting: blockersOf.size,
    unknown,
  };
}
