import { isDeepStrictEqual } from 'node:util';
import { sql } from 'kysely';
import { InputError, messageOf } from '../text/input-error.js';
import { insertBatch } from './drivers/batches.js';
import type { Database, Sql, Tables } from './drivers/database.js';
import { describeLocation, isPostgres } from './location.js';
import { openStore } from './open.js';
import { verifyAudit, verifyChains, type Verification } from './audit/verify.js';

/** Leases are left behind: they belong to running daemons. */
const TABLES = [
  'thread_audit',
  'audit_chains',
  'states',
  'standings',
  'settings',
  'rulesets',
  'outbox',
  'incidents',
  'incident_rows',
  'incident_samples',
] as const;
const BATCH_ROWS = 250;
/** Also how long the server lets the copy's transaction be silent. */
const LEASE_MS = 60_000;

type Copied = (typeof TABLES)[number];

export interface Copy {
  counts: Record<Copied, number>;
  /** Of the copy, and the same as the original's: a fault is copied as it is. */
  verification: Verification;
}

/** Copies a SQLite store into an empty PostgreSQL one, wholly or not at all. */
export async function copyStore(from: string, to: string): Promise<Copy> {
  if (isPostgres(from)) throw new InputError(`${describeLocation(from)}: the store to copy must be a SQLite file`);
  if (!isPostgres(to)) throw new InputError(`${describeLocation(to)}: the new store must be a postgres:// URL`);
  // Opened as a writer, so that no daemon can go on adding rows that the copy would lack.
  const source = await openStore(from, { create: false });
  try {
    const original = await verifyAudit(source);
    const target = await openStore(to, { leaseMs: LEASE_MS });
    const { database } = target;
    const copying = database.main.transaction().execute(async (transaction) => {
      await requireEmpty(database, transaction);
      const counts = {} as Copy['counts'];
      for (const table of TABLES) counts[table] = await copyTable(source.database.reader, database, transaction, table);
      await copySequences(source.database.reader, transaction);
      const verification = await verifyChains(transaction);
      if (!isDeepStrictEqual(verification, original)) throw new Error('the copy differs from the original');
      return { counts, verification };
    });
    return await copying
      .catch((error: unknown) => {
        if (error instanceof InputError) throw error;
        throw new InputError(`${database.name}: the copy failed: ${messageOf(error)}`, { cause: error });
      })
      .finally(() => target.close());
  } finally {
    await source.close();
  }
}

async function requireEmpty({ name, now }: Database, transaction: Sql): Promise<void> {
  await sql`lock table ${sql.join(TABLES.map((table) => sql.table(table)))} in exclusive mode`.execute(transaction);
  for (const table of TABLES) {
    const { rows } = await sql`select 1 from ${sql.table(table)} limit 1`.execute(transaction);
    if (rows.length) throw new InputError(`${name}: this store is not empty (${table} has rows); nothing was copied`);
  }
  if (await transaction.selectFrom('leases').select('name').where('expires_at', '>', now).executeTakeFirst()) {
    throw new InputError(`${name}: a daemon is using this store; nothing was copied`);
  }
}

async function copyTable(source: Sql, target: Database, transaction: Sql, table: Copied): Promise<number> {
  type Row = Tables[Copied] & { place?: number };
  let count = 0;
  for (let after = -Number.MAX_VALUE; ;) {
    const { rows } = await sql<Row>`select rowid as place, * from ${sql.table(table)}
      where rowid > ${after} order by rowid limit ${BATCH_ROWS}`.execute(source);
    const last = rows.at(-1)?.place;
    if (last === undefined) break;
    after = last;
    count += rows.length;
    for (const row of rows) delete row.place;
    await insertBatch(target, transaction, table, rows);
  }
  return count;
}

/** No ID is given twice, not even that of a row which has been pruned. */
async function copySequences(source: Sql, transaction: Sql): Promise<void> {
  const { rows } = await sql<{ name: string; seq: number }>`select name, seq from sqlite_sequence`.execute(source);
  for (const { name, seq } of rows.filter((sequence) => sequence.seq > 0)) {
    await sql`select setval(pg_get_serial_sequence(${name}, 'id'), ${seq})`.execute(transaction);
  }
}
