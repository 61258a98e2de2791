// SQL conditions on a row of pg_stat_activity that mean "not the offender". The poll and the signal share them.
// The text of a statement is matched on the server and never leaves it.

/** As ASCII: it is in the encoding of the session's own database, which may not be valid in ours. */
const TEXT = `encode(textsend(query), 'escape')`;

/** Blanks and comments. */
const GAP = String.raw`(?:\s|--[^\n]*\n|/\*(?:[^*]|\*+[^*/])*\*+/)`;

/** The running statement starts with these words, and no other was sent with it. */
const runs = (words: string) =>
  String.raw`(state = 'active' AND ${TEXT} ~* $re$^${GAP}*(?:${words.replaceAll(' ', `${GAP}+`)})\M[^;]*(?:;|${GAP})*$$re$)`;

/** The running or last statement names one of these functions. */
const calls = (functions: string) => String.raw`${TEXT} ~* $re$\m(?:${functions})"?\s*\($re$`;

/** A commit that takes longer, and is not writing the log, is running deferred triggers. That is work like any other. */
const COMMIT_SECONDS = 2;

/**
 * A cancel makes a commit that waits for a synchronous standby report success, though a failover can lose it. One that
 * arrives while the commit is being written does the same, and a terminate leaves the client without the outcome.
 */
const COMMITTING = `(wait_event = 'SyncRep' OR ${runs('commit|end|prepare transaction|rollback prepared')}
  AND (query_start > now() - interval '${COMMIT_SECONDS} seconds' OR wait_event ILIKE 'wal%'))`;

/** Logical decoding through SQL functions, which takes a client backend in place of a walsender. */
const DECODING = `pid IN (SELECT active_pid FROM pg_replication_slots WHERE active AND NOT temporary)`;

/** A client backend that must not be signalled at this moment. */
export const PROTECTED = `coalesce(${COMMITTING} OR ${DECODING}, false)`;

/** A COPY of a query has no relation, and is a query like any other. */
const IN_PROGRESS = `pid IN (
  SELECT pid FROM pg_stat_progress_analyze UNION ALL SELECT pid FROM pg_stat_progress_basebackup
  UNION ALL SELECT pid FROM pg_stat_progress_cluster UNION ALL SELECT pid FROM pg_stat_progress_create_index
  UNION ALL SELECT pid FROM pg_stat_progress_vacuum UNION ALL SELECT pid FROM pg_stat_progress_copy WHERE relid <> 0)`;

/** The progress views miss these while they wait for their first lock or pass from table to table, and some always. */
export const MAINTENANCE_WORDS =
  'vacuum|analy[sz]e|cluster|reindex|checkpoint|create (?:unique )?index|drop index concurrently|' +
  'alter table [^;]* detach partition [^;]* (?:concurrently|finalize)';
const MAINTENANCE = runs(MAINTENANCE_WORDS);

/** By the application name that each gives itself. */
export const TOOL_NAMES = String.raw`pg_(?:dump|dumpall|restore|basebackup|rewind|amcheck|repack|probackup)|(?:vacuum|reindex|cluster)db|pgbackrest|barman\w*`;
const TOOLS = String.raw`application_name ~* $re$^(?:${TOOL_NAMES})\M$re$`;

export const STARTS_BACKUP = `coalesce(${calls('pg_backup_start|pg_start_backup')}, false)`;
export const STOPS_BACKUP = `coalesce(${calls('pg_backup_stop|pg_stop_backup')}, false)`;

export const UTILITY = `coalesce(${IN_PROGRESS} OR ${MAINTENANCE} OR ${TOOLS}
  OR ${STARTS_BACKUP} AND NOT ${STOPS_BACKUP} OR ${STOPS_BACKUP} AND state = 'active', false)`;
