import { sql } from 'kysely';
import type { NewAuditRow } from '../audit/columns.js';
import { inBatches, insertBatch } from '../drivers/batches.js';
import type { Database, Sql, Tables } from '../drivers/database.js';
import { storableText } from '../drivers/storable.js';
import type { LockChain } from './incident.js';

/** Samples that follow those already stored. */
export interface SampleChunk {
  /** The last one's instant. */
  lastAt: number;
  /** SampleColumns. */
  json: string;
}

/** What one commit adds to an incident. */
export interface IncidentChange {
  /** For a new incident: the ID of its first row. */
  id: number;
  rows: { id: number; locks?: LockChain }[];
  samples: SampleChunk[];
  /** Given when the incident is new, or any of this has changed. */
  head?: { threadKey: string; statement?: string; endedAt?: number };
}

const UPDATE_HEAD = `on conflict (id) do update set thread_key = excluded.thread_key, ended_at = excluded.ended_at,
  first_row_id = coalesce(incidents.first_row_id, excluded.first_row_id),
  statement = coalesce(excluded.statement, incidents.statement)`;

export async function writeIncidents(
  database: Database,
  transaction: Sql,
  ssid: string,
  changes: readonly IncidentChange[],
): Promise<void> {
  const heads: Tables['incidents'][] = [];
  const links: Tables['incident_rows'][] = [];
  const chunks: Tables['incident_samples'][] = [];
  for (const { id, rows, samples, head } of changes) {
    for (const row of rows)
      links.push({ row_id: row.id, incident_id: id, locks: row.locks ? JSON.stringify(row.locks) : null });
    for (const { lastAt, json } of samples) chunks.push({ incident_id: id, last_at: Math.floor(lastAt), json });
    if (!head) continue;
    const { threadKey, statement, endedAt } = head;
    heads.push({
      id,
      ssid,
      first_row_id: rows[0]?.id ?? null,
      thread_key: endedAt === undefined ? JSON.stringify(threadKey) : null,
      ended_at: endedAt === undefined ? null : new Date(endedAt).toISOString(),
      statement: statement === undefined ? null : storableText(statement),
    });
  }
  for await (const batch of inBatches(heads)) await insertBatch(database, transaction, 'incidents', batch, UPDATE_HEAD);
  for await (const batch of inBatches(links)) await insertBatch(database, transaction, 'incident_rows', batch);
  for await (const batch of inBatches(chunks)) {
    await insertBatch(database, transaction, 'incident_samples', batch, 'on conflict do nothing');
  }
}

/** A thread's snooze opens no incident, but joins one that is open. */
export async function linkSnoozes(transaction: Sql, ssid: string, rows: readonly NewAuditRow[], ids: number[]) {
  for (const [index, { action_taken, thread_token, uniqueness_value = '' }] of rows.entries()) {
    if (action_taken !== 'Snooze' || thread_token === undefined) continue;
    await sql`insert into incident_rows (row_id, incident_id)
      select ${sql.lit(ids[index])}, incidents.id from incidents join thread_audit on thread_audit.id = first_row_id
      where ssid = ${ssid} and thread_key is not null and thread_token = ${thread_token}
        and coalesce(uniqueness_value, '') = ${storableText(uniqueness_value)}
      order by incidents.id desc limit 1`.execute(transaction);
  }
}

/**
 * For retention: takes rows out of their incidents. An incident with no row left loses its samples and statement, and
 * is not shown. Its record stays while it is open, since the daemon may add to it.
 */
export async function unlinkRows(transaction: Sql, ssid: string, rowIds: readonly number[]): Promise<void> {
  await transaction.deleteFrom('incident_rows').where('row_id', 'in', rowIds).execute();
  await transaction
    .updateTable('incidents')
    .set({ first_row_id: sql`(select min(row_id) from incident_rows where incident_id = incidents.id)` })
    .where('first_row_id', 'in', rowIds)
    .execute();
  const empty = sql<boolean>`first_row_id is null and ssid = ${ssid}`;
  const emptyIds = transaction.selectFrom('incidents').select('id').where(empty);
  await transaction.deleteFrom('incident_samples').where('incident_id', 'in', emptyIds).execute();
  await transaction.deleteFrom('incidents').where(empty).where('thread_key', 'is', null).execute();
  await transaction.updateTable('incidents').set({ statement: null }).where(empty).execute();
}
