import { setImmediate } from 'node:timers/promises';
import { CompiledQuery } from 'kysely';
import type { Database, Sql, Tables } from './database.js';

/** This many rows of the widest table stay under both databases' limits on parameters. */
const BATCH_ROWS = 250;

/** Gives the event loop a turn between batches, so that a large commit does not keep the daemon from answering. */
export async function* inBatches<Item>(items: readonly Item[]): AsyncGenerator<Item[]> {
  for (let start = 0; start < items.length; start += BATCH_ROWS) {
    if (start > 0) await setImmediate();
    yield items.slice(start, start + BATCH_ROWS);
  }
}

/** Inserts one batch, naming only the columns that it uses. Raw SQL, since the query builder is too slow. */
export async function insertBatch<Table extends keyof Tables>(
  { kind }: Database,
  transaction: Sql,
  table: Table,
  rows: readonly Partial<Tables[Table]>[],
  onConflict = '',
): Promise<void> {
  const used = new Set<keyof Tables[Table] & string>();
  for (const row of rows) for (const column in row) used.add(column);
  const columns = [...used];
  const parameters = new Array<unknown>(rows.length * columns.length);
  let next = 0;
  for (const row of rows) for (const column of columns) parameters[next++] = row[column] ?? null;
  const marks = (row: number) => columns.map((_, i) => `$${row * columns.length + i + 1}`).join();
  const tuple = `(${columns.map(() => '?').join()})`;
  const tuples = rows.map((_, row) => (kind === 'sqlite' ? tuple : `(${marks(row)})`)).join();
  const text = `insert into ${table} (${columns.join()}) values ${tuples} ${onConflict}`;
  await transaction.executeQuery(CompiledQuery.raw(text, parameters));
}
