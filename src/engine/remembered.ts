import type { Thread } from '../thread/thread.js';
import type { Missed } from './gaps.js';
import type { Rules } from './rules.js';
import type { Track } from './track.js';

/** The last known fields of a protected thread. They are stored, so that a restart during a gap ends no protection. */
export interface RememberedThread {
  key: string;
  thread: Thread;
  missed?: Missed;
}

export function remember(track: Track, rules: Rules): RememberedThread {
  const { key, token, guarded, missed, planIsEmpty } = track;
  const thread: Record<string, unknown> = { token };
  for (const field of rules.rememberedFields) if (guarded[field] !== undefined) thread[field] = guarded[field];
  // A name that has a last known value must come back as known, or the next gap would not be filled from it.
  thread.unknown = track.thread.unknown;
  if (planIsEmpty && !guarded.plan) thread.plan = '';
  return { key, thread: thread as Thread, missed };
}
