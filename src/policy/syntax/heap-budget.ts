import { getHeapStatistics } from 'node:v8';

export const OUT_OF_HEAP =
  'the policy holds more than this process has memory for; raise --max-old-space-size in NODE_OPTIONS';

/** Heap bytes that compiling spends on each, roughly. A character is one of a value, which may be a list of masks. */
const COST = { statement: 1000, operand: 500, yamlToken: 400, character: 50 };

/** During a refresh the daemon holds two rule sets, and its threads besides. */
const HEAP_SHARE = 1 / 3;

/** Lets a reader refuse a policy that is within its size limit but would exhaust the heap, which cannot be caught. */
export class HeapBudget {
  private left = getHeapStatistics().heap_size_limit * HEAP_SHARE;

  /** Charges one part to the budget. Returns false once the budget is spent. */
  take(part: 'statement' | 'operand' | 'yamlToken', characters = 0): boolean {
    return (this.left -= COST[part] + characters * COST.character) >= 0;
  }
}
