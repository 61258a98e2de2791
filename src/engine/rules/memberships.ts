import type { Limit, Threshold } from '../../policy/ruleset.js';
import { soundName } from '../../thread/names.js';
import type { Thread } from '../../thread/thread.js';

/** The group in which one policy's MAX_THREADS counts a thread. */
export interface Membership {
  limit: Limit;
  threshold: Threshold;
  /** For people: "LOCATION APP1". */
  name: string;
  /** The same for all threads of the group, and for no other group of any policy. */
  key: string;
}

/** None if the thread lacks a name of PER. `thread` is as LIMITs see it. */
export function membershipOf(thread: Thread, limit: Limit, threshold: Threshold): Membership | [] {
  const words: string[] = [];
  for (const { operand, field, ignoresCase } of threshold.per ?? []) {
    const name = soundName(thread[field]);
    if (name === undefined) return [];
    words.push(`${operand} ${ignoresCase ? name.toUpperCase() : name}`);
  }
  // A sound name has no control character, so no client can pose as another group.
  return { limit, threshold, name: words.join(', '), key: [limit.id, ...words].join('\n') };
}
