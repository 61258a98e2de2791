import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import type { TrackedThread } from '../../engine/index.js';
import { counted, formatSeconds, listed } from '../../text/format.js';
import type { FieldName } from '../../thread/fields.js';
import { isInactive } from '../../thread/thread.js';
import type { Filter } from '../parse/qualifiers.js';

const STALE_MS = 300_000;

export interface Match {
  subsystem: Subsystem;
  tracked: TrackedThread;
}

/** What a filter finds in a subsystem's last snapshot, and how far that can be trusted. */
export interface Survey {
  matches: Match[];
  /** Why nothing can be found at all. */
  blind?: string;
  /** Why other threads may match that are not seen. */
  doubt?: string;
  /** About the threads that TYPE leaves out. */
  hints: string[];
}

/** A snapshot has come that the engine has yet to look at. */
export const isBehind = ({ engine, health }: Subsystem): boolean => engine.context().at < (health.snapshotAt ?? 0);

function blindnessOf({ ssid, health, capabilities }: Subsystem, fields: readonly FieldName[]): string | undefined {
  const lacking = [...new Set(fields)].filter((field) => !capabilities.fields.has(field));
  if (lacking.length) return `the source of ${ssid} does not supply ${listed(lacking)}`;
  return health.heardAt === undefined ? `there is no snapshot of ${ssid}: ${health.fault ?? 'try again'}` : undefined;
}

function doubtOf({ ssid, health }: Subsystem): string | undefined {
  const { heardAt = Date.now(), fault, complete } = health;
  const age = Date.now() - heardAt;
  const old = `the last snapshot of ${ssid} is ${formatSeconds(Math.round(age / 1000))} old`;
  if (fault !== undefined) return `${old} and its source is down (${fault})`;
  if (age > STALE_MS) return old;
  return complete ? undefined : `the last snapshot of ${ssid} is partial`;
}

export function survey(subsystem: Subsystem, filter: Filter, alsoNeeded: FieldName[] = []): Survey {
  const { ssid, engine, pushed } = subsystem;
  const blind = blindnessOf(subsystem, [...filter.fields, ...alsoNeeded]);
  if (blind !== undefined) return { matches: [], blind, hints: [] };

  const described = [...engine.seen()].filter(({ thread }) => filter.describes(thread));
  const tracks = described.filter(({ thread }) => filter.matches(thread));
  tracks.sort((a, b) => a.thread.token - b.thread.token);
  const inactive = filter.type === 'ACTIVE' ? described.filter(({ thread }) => isInactive(thread)).length : 0;
  const hints = inactive ? [`${ssid} has ${counted(inactive, 'inactive thread')} like this; add TYPE(INACTIVE).`] : [];
  if (filter.type === 'INACTIVE' && !pushed && !engine.rules.ruleset.monitor.idleThreads) {
    hints.push(`${ssid} is asked for its inactive threads only under MONITOR IDLE_THREAD(YES).`);
  }
  return { matches: tracks.map((tracked) => ({ subsystem, tracked })), doubt: doubtOf(subsystem), hints };
}
