import type { Lock } from '../../thread/fields.js';
import { OWN_BACKEND } from './connection.js';

const MAX_LOCKS_SHOWN = 20;

const micros = (column: string) => `upper(to_hex((extract(epoch FROM ${column}) * 1000000)::bigint))`;
const secondsSince = (column: string) => `extract(epoch FROM now() - ${column})::float8`;
const instant = (column: string) => `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`;

/**
 * A backend and its transaction; between transactions, a backend and that spell of idleness. The poll and the signal
 * share this one expression, and its value never passes through a JavaScript date, which would drop the microseconds.
 */
const UNIQUENESS = `${micros('backend_start')} || coalesce('.' || ${micros('xact_start')}, '-' || ${micros('state_change')}, '')`;

/** Null is unknown. */
export interface ActivityRow {
  pid: number;
  leader: number | null;
  /** Null where we may not see the session. */
  uniqueness: string | null;
  backendType: string | null;
  state: string | null;
  waitType: string | null;
  waitEvent: string | null;
  role: string | null;
  database: string | null;
  application: string | null;
  address: string | null;
  hostname: string | null;
  started: string | null;
  /** Null outside a transaction. */
  elapsed: number | null;
  inState: number | null;
  own: boolean | null;
  superuser: boolean | null;
  maySignal: boolean | null;
  blockedBy: number[] | null;
  /** Tells one lock wait from the next. */
  waitStart: string | null;
  waited: number | null;
  locks: Lock[] | null;
}

/** pg_blocking_pids briefly holds up the lock manager, so it is called only for those that wait. */
export const ACTIVITY = `
  WITH activity AS MATERIALIZED (SELECT * FROM pg_stat_activity),
  locks AS MATERIALIZED (SELECT * FROM pg_locks WHERE pid IS NOT NULL AND mode <> 'SIReadLock'),
  waits AS (SELECT pid, min(waitstart) AS since FROM locks WHERE NOT granted GROUP BY pid),
  held AS (
    SELECT l.pid, to_json((array_agg(
      json_strip_nulls(json_build_object('database', d.datname, 'space', n.nspname, 'table', c.relname, 'mode', l.mode))
      ORDER BY l.mode = 'AccessShareLock', c.relname, l.mode))[1:${MAX_LOCKS_SHOWN}]) AS locks
    FROM locks l
    JOIN pg_database d ON d.oid = l.database AND d.datname = current_database()
    JOIN pg_class c ON c.oid = l.relation AND c.relkind NOT IN ('i', 'I')
    JOIN pg_namespace n ON n.oid = c.relnamespace AND n.nspname <> 'pg_catalog'
    WHERE l.granted AND l.locktype = 'relation'
    GROUP BY l.pid)
  SELECT pid,
    CASE WHEN backend_type = 'parallel worker' THEN leader_pid END AS leader,
    ${UNIQUENESS} AS uniqueness,
    backend_type AS "backendType", state, wait_event_type AS "waitType", wait_event AS "waitEvent",
    usename AS role, datname AS database, application_name AS application,
    host(client_addr) AS address, client_hostname AS hostname,
    ${instant('coalesce(xact_start, state_change, backend_start)')} AS started,
    ${secondsSince('xact_start')} AS elapsed,
    ${secondsSince('state_change')} AS "inState",
    ${OWN_BACKEND} AS own,
    r.rolsuper AS superuser,
    current_setting('is_superuser')::bool
      OR NOT r.rolsuper AND (pg_has_role('pg_signal_backend', 'USAGE') OR pg_has_role(r.oid, 'USAGE')) AS "maySignal",
    CASE WHEN pid IN (SELECT coalesce(leader_pid, pid) FROM activity WHERE wait_event_type = 'Lock')
      THEN pg_blocking_pids(pid) END AS "blockedBy",
    waits.since::text AS "waitStart",
    ${secondsSince('waits.since')} AS waited,
    held.locks
  FROM activity LEFT JOIN waits USING (pid) LEFT JOIN held USING (pid) LEFT JOIN pg_roles r ON r.oid = usesysid`;

export interface PreparedRow {
  transaction: string;
  gid: string;
  role: string | null;
  database: string | null;
  started: string;
  elapsed: number;
}

export const PREPARED = `
  SELECT transaction::text, gid, owner AS role, database,
    ${instant('prepared')} AS started, ${secondsSince('prepared')} AS elapsed
  FROM pg_prepared_xacts`;

export type Signal = 'pg_cancel_backend' | 'pg_terminate_backend';

export interface SignalRow {
  hidden: boolean;
  same: boolean | null;
  /** Null if no signal was tried. */
  sent: boolean | null;
}

/** $2 is the process ID and $3 the uniqueness. The check and the signal are one expression of one statement. */
export const guarded = (signal: Signal) => `
  SELECT backend_start IS NULL AS hidden, same,
    CASE WHEN same AND backend_type = 'client backend' AND NOT ${OWN_BACKEND} THEN ${signal}(pid) END AS sent
  FROM (SELECT *, ${UNIQUENESS} = $3 AS same FROM pg_stat_activity WHERE pid = $2) AS backend`;

export interface PrivilegesRow {
  role: string;
  reads: boolean;
  signals: boolean;
  tracks: boolean;
}

export const PRIVILEGES = `
  SELECT quote_ident(current_user) AS role,
    pg_has_role('pg_read_all_stats', 'USAGE') AS reads,
    pg_has_role('pg_signal_backend', 'USAGE') AS signals,
    current_setting('track_activities')::bool AS tracks`;
