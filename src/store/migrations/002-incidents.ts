import { sql } from 'kysely';
import type { Sql } from '../drivers/database.js';

// Adds incidents beside THREAD_AUDIT, whose rows and hash chain it does not touch.
// Once released, never change this SQL.

/** Groups the rows of format 1 by thread: by uniqueness value, else by start time, else by names. */
export const oldIncidentRows = (
  which = 'thread_token is not null',
): string => `select row_id, incident_id, cast(null as text) as locks from (
  select id as row_id, min(case when action_taken <> 'Snooze' then id end) over (
    partition by db2_subsystem, thread_token, coalesce(
      '/' || nullif(uniqueness_value, ''),
      '@' || creation_date || creation_time || creation_microsecs,
      coalesce(authorization_id, '') || '/' || coalesce(plan_name, '') || '/' || coalesce(correlation_name, ''))
  ) as incident_id
  from thread_audit where ${which}) as grouped
  where row_id >= incident_id`;

export const oldIncidents = (
  which = 'true',
): string => `select id, db2_subsystem as ssid, id as first_row_id, cast(null as text) as thread_key,
  cast(null as text) as ended_at, cast(null as text) as statement
  from incident_rows join thread_audit on id = row_id where row_id = incident_id and ${which}`;

const statements = (integer: string, text: string) => [
  `create table incidents (id ${integer} not null primary key, ssid ${text} not null, first_row_id ${integer},
    thread_key ${text}, ended_at ${text}, statement ${text})`,
  `create table incident_rows (row_id ${integer} not null primary key, incident_id ${integer} not null, locks ${text})`,
  `create table incident_samples (incident_id ${integer} not null, last_at ${integer} not null, json ${text} not null,
    primary key (incident_id, last_at))`,
  `create index incidents_by_first_row on incidents (first_row_id)`,
  `create index open_incidents on incidents (ssid) where thread_key is not null`,
  `create index rows_by_incident on incident_rows (incident_id, row_id)`,
];

export const sqlite = statements('integer', 'text');
export const postgres = statements('bigint', 'text collate "C"');

const BATCH_ROWS = 10_000;

/** Goes through the index of tokens a batch at a time, so that no statement times out however large the store is. */
export async function fill(transaction: Sql): Promise<void> {
  for (let after: number | undefined = -1; after !== undefined;) {
    const later: string = `(thread_token + 0) > ${after}`;
    const { rows } = await sql<{ token: number }>`select (thread_token + 0) as token from thread_audit
      where ${sql.raw(later)} order by (thread_token + 0) limit 1 offset ${BATCH_ROWS}`.execute(transaction);
    after = rows[0]?.token;
    const batch = after === undefined ? later : `${later} and (thread_token + 0) <= ${after}`;
    await sql.raw(`insert into incident_rows ${oldIncidentRows(batch)}`).execute(transaction);
    await sql.raw(`insert into incidents ${oldIncidents(batch)}`).execute(transaction);
  }
}
