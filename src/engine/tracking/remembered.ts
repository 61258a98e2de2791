import { hasNoPlan, type Thread } from '../../thread/thread.js';
import type { RememberedThread } from '../enforce/state.js';
import type { EvalContext } from '../evaluate/context.js';
import { isSnoozed } from './identity.js';
import type { TrackedThread } from './tracked-thread.js';

/** The fields to store for a thread, if anything protects it. `exemption` is why no policy selects it, if none may. */
export function remember(
  tracked: TrackedThread,
  context: EvalContext,
  exemption: string | undefined,
): RememberedThread | undefined {
  const { key, token, guarded, missed, planIsEmpty, selection } = tracked;
  const { rules, holds } = context;
  const isSpared = exemption !== undefined || selection.isProtected || isSnoozed(tracked, holds);
  if (!isSpared && !planIsEmpty && !hasNoPlan(guarded)) return undefined;
  const thread: Record<string, unknown> = { token };
  for (const field of rules.rememberedFields) if (guarded[field] !== undefined) thread[field] = guarded[field];
  // A name that has a last known value must come back as known, or the next gap would not be filled from it.
  thread.unknown = tracked.thread.unknown;
  if (planIsEmpty && !guarded.plan) thread.plan = '';
  return { key, thread: thread as Thread, missed };
}
