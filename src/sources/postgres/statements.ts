import { PROTECTED, STARTS_BACKUP, STOPS_BACKUP, UTILITY } from './backend-kinds.js';
import { BACKEND, OWN_BACKEND } from './client/own-backends.js';

export const MAX_LOCKS_SHOWN = 20;

const micros = (column: string) => `upper(to_hex((extract(epoch FROM ${column}) * 1000000)::bigint))`;
const secondsSince = (column: string) => `extract(epoch FROM now() - ${column})::float8`;
const instant = (column: string) => `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`;
const bytes = (column: string) => `textsend(${column}::text)`;
const hex = (column: string) => `encode(${bytes(column)}, 'hex')`;

/**
 * When the backend's present work began: its transaction, or a running statement that has committed along the way. An
 * idle backend has none, though it shows a long past xact_start for the instant in which it takes in a notification.
 */
const WORK_START = `CASE state WHEN 'active' THEN least(xact_start, query_start) WHEN 'idle' THEN NULL ELSE xact_start END`;

/**
 * A backend and its work; between transactions, a backend and that spell of idleness. The poll and the signal share
 * this one expression, and its value never passes through a JavaScript date, which would drop the microseconds.
 */
const UNIQUENESS = `${micros('backend_start')} || coalesce('.' || ${micros(WORK_START)}, '-' || ${micros('state_change')}, '')`;

export interface ServerRow {
  version: number;
  /** Of the database that we are connected to. */
  encoding: string;
  /** Of all the server's databases. */
  encodings: string[];
  /** The role may list temporary files. */
  seesWorkfiles: boolean;
}

export const SERVER = `
  SELECT current_setting('server_version_num')::int / 10000 AS version, current_setting('server_encoding') AS encoding,
    ARRAY(SELECT DISTINCT pg_encoding_to_char(encoding)::text FROM pg_database) AS encodings,
    has_function_privilege('pg_ls_tmpdir(oid)', 'EXECUTE') AS "seesWorkfiles"`;

export interface WorkfileRow {
  pid: number;
  bytes: number;
}

/** A temporary file is named after its backend. Those that parallel workers share are in folders, which are not listed. */
export const WORKFILES = `
  SELECT substring(f.name FROM '^pgsql_tmp([0-9]+)')::int AS pid, sum(f.size)::float8 AS bytes
  FROM (SELECT oid FROM pg_tablespace WHERE spcname <> 'pg_global') t, pg_ls_tmpdir(t.oid) f
  WHERE f.name ~ '^pgsql_tmp[0-9]{1,9}[.]' GROUP BY 1`;

/** The names are bytes, in hexadecimal. */
export interface LockRow {
  database: string;
  space: string;
  table: string;
  mode: string;
}

/** Null is unknown. */
export interface ActivityRow {
  pid: number;
  leader: number | null;
  /** Null, like `uniqueness`, where we may not see the session. */
  backend: string | null;
  uniqueness: string | null;
  backendType: string | null;
  state: string | null;
  waitType: string | null;
  waitEvent: string | null;
  roleId: number | null;
  /** Null beside a `roleId` once the role has been dropped. */
  role: Buffer | null;
  databaseId: number | null;
  database: Buffer | null;
  application: string | null;
  address: string | null;
  hostname: string | null;
  started: string | null;
  /** Null between transactions, unless a statement is running. */
  elapsed: number | null;
  inTransaction: number | null;
  inState: number | null;
  own: boolean | null;
  protected: boolean;
  utility: boolean;
  startsBackup: boolean;
  stopsBackup: boolean;
  holdsAdvisoryLock: boolean;
  superuser: boolean | null;
  maySignal: boolean;
  /** Null unless it waits. */
  blockedBy: number[] | null;
  /** Tells one lock wait from the next. */
  waitStart: string | null;
  waited: number | null;
  /** One more than MAX_LOCKS_SHOWN, if it holds more. */
  locks: LockRow[] | null;
  /** It holds locks in another database, whose tables this connection cannot name. */
  locksElsewhere: boolean;
  /** Not yet masked, and in the encoding of the session's database. Null between transactions. */
  query: Buffer | null;
  encoding: string | null;
}

/** pg_blocking_pids knows nothing of a standby's replay. That wants only exclusive locks, which every holder blocks. */
const REPLAY_BLOCKERS = `ARRAY(
  SELECT DISTINCT holder.pid FROM locks wanted JOIN locks holder USING (locktype, database, relation)
  WHERE wanted.pid = activity.pid AND NOT wanted.granted AND wanted.mode = 'AccessExclusiveLock'
    AND holder.granted AND holder.pid IN (SELECT pid FROM activity WHERE backend_type <> 'parallel worker')
    AND holder.pid <> wanted.pid)`;

/** pg_blocking_pids briefly holds up the lock manager, so it is called only for those that wait. */
export const ACTIVITY = `
  WITH activity AS MATERIALIZED (SELECT * FROM pg_stat_activity),
  locks AS MATERIALIZED (SELECT * FROM pg_locks WHERE pid IS NOT NULL AND mode <> 'SIReadLock'),
  waits AS (SELECT pid, min(waitstart) AS since FROM locks WHERE NOT granted GROUP BY pid),
  waiting AS (
    SELECT CASE WHEN backend_type = 'parallel worker' THEN leader_pid ELSE pid END FROM activity
    WHERE wait_event_type IN ('Lock', 'BufferPin') OR pid IN (SELECT pid FROM waits)),
  held AS (
    SELECT l.pid, to_json((array_agg(
      json_build_object(
        'database', ${hex('d.datname')}, 'space', ${hex('n.nspname')}, 'table', ${hex('c.relname')}, 'mode', l.mode)
      ORDER BY l.mode = 'AccessShareLock', c.relname, l.mode))[1:${MAX_LOCKS_SHOWN + 1}]) AS locks
    FROM locks l
    JOIN pg_database d ON d.oid = l.database AND d.datname = current_database()
    JOIN pg_class c ON c.oid = l.relation AND c.relkind NOT IN ('i', 'I')
    JOIN pg_namespace n ON n.oid = c.relnamespace AND n.nspname <> 'pg_catalog'
    WHERE l.granted AND l.locktype = 'relation'
    GROUP BY l.pid)
  SELECT pid,
    CASE WHEN backend_type = 'parallel worker' THEN leader_pid END AS leader,
    ${BACKEND} AS backend, ${UNIQUENESS} AS uniqueness,
    backend_type AS "backendType", state, wait_event_type AS "waitType", wait_event AS "waitEvent",
    usesysid AS "roleId", ${bytes('usename')} AS role, datid AS "databaseId", ${bytes('datname')} AS database,
    application_name AS application, host(client_addr) AS address, client_hostname AS hostname,
    ${instant(`coalesce(${WORK_START}, state_change, backend_start)`)} AS started,
    ${secondsSince(WORK_START)} AS elapsed,
    ${secondsSince('xact_start')} AS "inTransaction",
    ${secondsSince('state_change')} AS "inState",
    ${OWN_BACKEND} AS own, ${PROTECTED} AS protected, ${UTILITY} AS utility,
    ${STARTS_BACKUP} AS "startsBackup", ${STOPS_BACKUP} AS "stopsBackup",
    pid IN (SELECT pid FROM locks WHERE granted AND locktype = 'advisory') AS "holdsAdvisoryLock",
    r.rolsuper AS superuser,
    current_setting('is_superuser')::bool OR r.rolsuper IS NOT TRUE
      AND (pg_has_role('pg_signal_backend', 'USAGE') OR pg_has_role(r.oid, 'USAGE') IS TRUE) AS "maySignal",
    CASE WHEN backend_type = 'startup' AND pid IN (TABLE waiting) THEN ${REPLAY_BLOCKERS}
      WHEN pid IN (TABLE waiting) THEN pg_blocking_pids(pid)
      WHEN wait_event = 'SafeSnapshot' THEN pg_safe_snapshot_blocking_pids(pid) END AS "blockedBy",
    waits.since::text AS "waitStart",
    ${secondsSince('waits.since')} AS waited,
    CASE WHEN state <> 'idle' AND backend_type = 'client backend' THEN ${bytes('query')} END AS query,
    (SELECT pg_encoding_to_char(encoding)::text FROM pg_database WHERE oid = datid) AS encoding,
    held.locks,
    datname <> current_database()
      AND pid IN (SELECT pid FROM locks WHERE granted AND locktype = 'relation' AND database <> 0) IS TRUE AS "locksElsewhere"
  FROM activity LEFT JOIN waits USING (pid) LEFT JOIN held USING (pid) LEFT JOIN pg_roles r ON r.oid = usesysid`;

export interface PreparedRow {
  transaction: string;
  gid: Buffer;
  role: Buffer | null;
  database: Buffer | null;
  started: string;
  elapsed: number;
  /** Sessions that wait for something that it has locked. */
  waiters: number;
}

const lockTag = (lock: string) =>
  `(${['locktype', 'database', 'relation', 'page', 'tuple', 'transactionid', 'classid', 'objid', 'objsubid'].map((column) => `${lock}.${column}`).join()})::text`;

/** Its locks have no process ID. They share a virtual transaction with the lock on its own transaction ID. */
export const PREPARED = `
  WITH locks AS MATERIALIZED (SELECT * FROM pg_locks WHERE pid IS NULL OR NOT granted)
  SELECT transaction::text, ${bytes('gid')} AS gid, ${bytes('owner')} AS role, ${bytes('database')} AS database,
    ${instant('prepared')} AS started, ${secondsSince('prepared')} AS elapsed,
    (SELECT count(DISTINCT wanted.pid)::int FROM locks own
      JOIN locks held ON held.virtualtransaction = own.virtualtransaction AND held.pid IS NULL
      JOIN locks wanted ON NOT wanted.granted AND ${lockTag('wanted')} = ${lockTag('held')}
      WHERE own.pid IS NULL AND own.transactionid = transaction AND 0 = ANY(pg_blocking_pids(wanted.pid))) AS waiters
  FROM pg_prepared_xacts`;

export type Signal = 'pg_cancel_backend' | 'pg_terminate_backend';

export interface SignalRow {
  hidden: boolean | null;
  same: boolean | null;
  /** It is no longer what the protections were checked against. */
  changed: boolean;
  /** Null if no signal was tried. */
  sent: boolean | null;
}

/**
 * $2 is the process ID and $3 the uniqueness. $4 and $5 are what the protections were last checked against: whether it
 * was a utility, and its application name. The check and the signal are one expression of one statement.
 */
export const guarded = (signal: Signal) => `
  SELECT hidden, same, changed, CASE WHEN same AND allowed AND NOT changed THEN ${signal}(pid) END AS sent
  FROM (
    SELECT pid, backend_start IS NULL OR state = 'disabled' AS hidden, ${UNIQUENESS} = $3 AS same,
      backend_type = 'client backend' AND NOT ${OWN_BACKEND} AND NOT ${PROTECTED} AS allowed,
      ${UTILITY} AND NOT $4 OR application_name IS DISTINCT FROM $5 AS changed
    FROM pg_stat_activity WHERE pid = $2) AS backend`;

export interface PrivilegesRow {
  role: string;
  reads: boolean;
  signals: boolean;
  tracks: boolean;
  inherits: boolean;
  standby: boolean;
  version: number;
}

export const PRIVILEGES = `
  SELECT quote_ident(current_user) AS role,
    pg_has_role('pg_read_all_stats', 'USAGE') AS reads,
    pg_has_role('pg_signal_backend', 'USAGE') AS signals,
    current_setting('track_activities')::bool AS tracks,
    (SELECT rolinherit FROM pg_roles WHERE rolname = current_user) AS inherits,
    pg_is_in_recovery() AS standby, current_setting('server_version_num')::int / 10000 AS version`;
