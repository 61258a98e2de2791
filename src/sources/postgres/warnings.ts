// What an operator must mend, because the daemon cannot.
import { printable } from '../../text/format.js';
import type { ActivityRow, PreparedRow, PrivilegesRow } from './statements.js';

export const POOLED =
  'the URL leads to a pooler; when its pool is full the daemon can neither see nor act, so connect straight to the server';

export const REPLAY_LIMITS =
  'on a standby, a query that holds up replay is seen as a blocker only where it holds a lock that replay wants';

export function preparedWarnings(prepared: PreparedRow[]): string[] {
  return prepared
    .filter(({ waiters }) => waiters > 0)
    .map(({ gid, database }) => {
      const [name, place] = [gid, database].map((bytes) => printable(bytes?.toString() ?? ''));
      const remedy = 'only COMMIT PREPARED or ROLLBACK PREPARED ends it';
      return `sessions are queued behind the prepared transaction '${name ?? ''}' in database ${place ?? ''}; ${remedy}`;
    });
}

/** Replay keeps the primary's locks while it waits for a snapshot or a page, and the server does not say whose. */
export function replayWarnings(rows: ActivityRow[]): string[] {
  const replay = rows.find(({ backendType }) => backendType === 'startup');
  if (!replay || replay.blockedBy?.length) return [];
  if (!rows.some(({ blockedBy }) => blockedBy?.includes(replay.pid))) return [];
  return ['sessions are queued behind replay on this standby, and the server does not show what holds replay up'];
}

/** A role that does not inherit gains nothing from a plain GRANT. From version 16, each grant has its own setting. */
export function privilegeFaults({ role, reads, signals, tracks, inherits, version }: PrivilegesRow): string[] {
  const grant = (group: string) =>
    version >= 16
      ? `GRANT ${group} TO ${role} WITH INHERIT TRUE`
      : `GRANT ${group} TO ${role}${inherits ? '' : `; ALTER ROLE ${role} INHERIT`}`;
  return [
    ...(reads ? [] : [`other roles' sessions are hidden: ${grant('pg_read_all_stats')}`]),
    ...(signals ? [] : [`other roles' sessions cannot be cancelled: ${grant('pg_signal_backend')}`]),
    ...(tracks ? [] : ['transactions are not tracked: set track_activities = on']),
  ];
}
