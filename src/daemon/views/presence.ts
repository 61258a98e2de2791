import type { Presence } from '../../notify/channels/channel.js';
import { mayBeSameThread, type Thread } from '../../thread/thread.js';
import type { Subsystem } from '../subsystem/subsystem.js';

/** A thread is gone only when a complete snapshot, which the engine has taken in, lacks it. */
export function presenceIn(subsystem: Subsystem | undefined, thread: Thread): Presence {
  if (!subsystem?.owned) return 'elsewhere';
  const { engine, health } = subsystem;
  const isKnown = health.complete && health.snapshotAt !== undefined && health.snapshotAt === engine.subsystemState.at;
  const tracked = engine.tracked(thread.token);
  return isKnown && !(tracked && mayBeSameThread(tracked.thread, thread)) ? 'gone' : 'present';
}
