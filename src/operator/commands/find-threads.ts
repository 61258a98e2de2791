import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import type { TrackedThread } from '../../engine/index.js';
import { counted, formatSeconds, listed } from '../../text/format.js';
import type { FieldName } from '../../thread/fields.js';
import { isInactive } from '../../thread/thread.js';
import type { ThreadFilter } from '../parse/qualifiers.js';

const STALE_MS = 300_000;

export interface ThreadMatch {
  subsystem: Subsystem;
  tracked: TrackedThread;
}

/** The threads that a filter matches in a subsystem's last snapshot. */
export interface ThreadSearch {
  matches: ThreadMatch[];
  /** Why no search is possible: there is no snapshot, or the source lacks a field. */
  unavailable?: string;
  /** Why other threads may match that are not seen. */
  incomplete?: string;
  /** Messages about the threads that TYPE leaves out. */
  hints: string[];
}

/** True if a snapshot has arrived that the engine has not evaluated yet. */
export const hasUndecidedSnapshot = ({ engine, health }: Subsystem): boolean =>
  engine.context().at < (health.snapshotAt ?? 0);

function whyUnavailable({ ssid, health, capabilities }: Subsystem, fields: readonly FieldName[]): string | undefined {
  const lacking = [...new Set(fields)].filter((field) => !capabilities.fields.has(field));
  if (lacking.length) return `the source of ${ssid} does not supply ${listed(lacking)}`;
  return health.receivedAt === undefined
    ? `there is no snapshot of ${ssid}: ${health.fault ?? 'try again'}`
    : undefined;
}

function whyIncomplete({ ssid, health, snapshotAge: age }: Subsystem): string | undefined {
  const { fault, complete } = health;
  const old = `the last snapshot of ${ssid} is ${formatSeconds(Math.round(age / 1000))} old`;
  if (fault !== undefined) return `${old} and its source is down (${fault})`;
  if (age > STALE_MS) return old;
  return complete ? undefined : `the last snapshot of ${ssid} is partial`;
}

export function searchThreads(subsystem: Subsystem, filter: ThreadFilter, alsoNeeded: FieldName[] = []): ThreadSearch {
  const { ssid, engine, pushed } = subsystem;
  const unavailable = whyUnavailable(subsystem, [...filter.fields, ...alsoNeeded]);
  if (unavailable !== undefined) return { matches: [], unavailable, hints: [] };

  const described = [...engine.seen()].filter(({ thread }) => filter.describes(thread));
  const matching = described.filter(({ thread }) => filter.matches(thread));
  matching.sort((a, b) => a.thread.token - b.thread.token);
  const inactive = filter.type === 'ACTIVE' ? described.filter(({ thread }) => isInactive(thread)).length : 0;
  const hints = inactive ? [`${ssid} has ${counted(inactive, 'inactive thread')} like this; add TYPE(INACTIVE).`] : [];
  if (filter.type === 'INACTIVE' && !pushed && !engine.rules.ruleset.monitor.idleThreads) {
    hints.push(`${ssid} is asked for its inactive threads only under MONITOR IDLE_THREAD(YES).`);
  }
  return { matches: matching.map((tracked) => ({ subsystem, tracked })), incomplete: whyIncomplete(subsystem), hints };
}
