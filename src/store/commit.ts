import { sql } from 'kysely';
import { messageOf } from '../text/input-error.js';
import { inBatches, insertBatch } from './drivers/batches.js';
import { append, emptyChain } from './audit/chain.js';
import type { NewAuditRow } from './audit/columns.js';
import type { Chain, Database, Sql } from './drivers/database.js';
import { writeSettings, writeThreadStates } from './entries.js';
import { linkSnoozes, writeIncidents } from './incidents/write.js';
import type { FencingLeases } from './leases.js';
import { enqueue } from './outbox.js';
import { storableText } from './drivers/storable.js';
import { FencedError, type Commit, type Committed, type StoredRuleset } from './store.js';

/** Take this lock before reading or changing a subsystem's state or the ends of its hash chain. */
export const lockSubsystem = (database: Database, transaction: Sql, ssid: string): Promise<void> =>
  database.lock(transaction, `subsystem ${ssid}`);

/** Locks are always taken in one order (subsystems by name, settings, rule set, lease), so commits cannot deadlock. */
export function commit(database: Database, leases: FencingLeases, work: Commit): Promise<Committed> {
  const { ssid, fence, standings, state, settings, ruleset } = work;
  const fenced = () => new FencedError(`this daemon no longer holds the lease on ${ssid}`);
  return database.main.transaction().execute(async (transaction) => {
    if (fence !== undefined && !(await leases.isHeld(transaction, ssid, fence))) throw fenced();
    const rowIds = await appendRows(database, transaction, ssid, work.rows);
    const incidentFault = await keepIncidents(database, transaction, work, rowIds);
    if (standings) await writeThreadStates(database, transaction, ssid, standings);
    if (state !== undefined) await writeState(database, transaction, ssid, state);
    const dropped = await enqueue(database, transaction, work.notices?.(rowIds) ?? []);
    if (settings?.size) await writeSettings(database, transaction, settings);
    if (ruleset) await keepRuleset(database, transaction, ruleset);
    if (fence !== undefined && !(await leases.holdUntilCommit(transaction, ssid, fence))) throw fenced();
    return { rowIds, dropped, ...(incidentFault !== undefined && { incidentFault }) };
  });
}

/** Incidents only observe, so the commit goes on without them if they fail. Returns why they did. */
async function keepIncidents(database: Database, transaction: Sql, work: Commit, rowIds: number[]) {
  const changes = work.incidents?.(rowIds) ?? [];
  if (!changes.length && !work.rows.some((row) => row.action_taken === 'Snooze')) return undefined;
  await sql`savepoint incidents`.execute(transaction);
  try {
    await writeIncidents(database, transaction, work.ssid, changes);
    await linkSnoozes(transaction, work.ssid, work.rows, rowIds);
    return undefined;
  } catch (error) {
    // This fails if the whole transaction is lost, as it is with the connection, or in SQLite on a full disk.
    await sql`rollback to savepoint incidents`.execute(transaction).catch(() => Promise.reject(error as Error));
    return messageOf(error);
  }
}

/** Appends rows to the hash chain of `ssid`, or of the subsystem that a row names. Returns their IDs. */
async function appendRows(database: Database, transaction: Sql, ssid: string, rows: readonly NewAuditRow[]) {
  const ssidOf = (row: NewAuditRow) => storableText(row.db2_subsystem ?? ssid);
  const chains = new Map<string, Chain>();
  for (const name of [...new Set([ssid, ...rows.map(ssidOf)])].sort()) {
    await lockSubsystem(database, transaction, name);
    const found = await transaction.selectFrom('audit_chains').selectAll().where('ssid', '=', name).executeTakeFirst();
    if (!found) await transaction.insertInto('audit_chains').values(emptyChain(name)).execute();
    chains.set(name, found ?? emptyChain(name));
  }
  if (!rows.length) return [];

  // Allocated under the lock, so that IDs rise along each chain.
  const ids = await database.newIds(transaction, rows.length);
  let next = 0;
  for await (const batch of inBatches(rows)) {
    const linked = batch.map((row) => append(chains.get(ssidOf(row)) as Chain, ids[next++] as number, row));
    await insertBatch(database, transaction, 'thread_audit', linked);
  }
  for (const [name, { head_position, head_id, head_hash }] of chains) {
    const head = { head_position, head_id, head_hash };
    await transaction.updateTable('audit_chains').set(head).where('ssid', '=', name).execute();
  }
  return ids;
}

function writeState(database: Database, transaction: Sql, ssid: string, json: string): Promise<void> {
  const replace = 'on conflict (ssid) do update set json = excluded.json';
  return insertBatch(database, transaction, 'states', [{ ssid, json }], replace);
}

async function keepRuleset({ now }: Database, transaction: Sql, { hash, file, text }: StoredRuleset): Promise<void> {
  const known = await transaction
    .updateTable('rulesets')
    .set({ used_at: now })
    .where('hash', '=', hash)
    .executeTakeFirst();
  if (known.numUpdatedRows) return;
  await transaction
    .insertInto('rulesets')
    .values({ hash, file: storableText(file), text_json: JSON.stringify(text), used_at: now })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}
