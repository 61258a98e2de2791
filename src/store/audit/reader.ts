import { setImmediate } from 'node:timers/promises';
import { sql } from 'kysely';
import { cursorAt, DEFAULT_PAGE_ROWS, placeIn, type AuditPage, type AuditQuery } from './query.js';
import { findIds } from './search.js';
import { inBatches } from '../drivers/batches.js';
import { COLUMN_NAMES, VIEWS, type AuditRow, type ViewedRow } from './columns.js';
import type { Database } from '../drivers/database.js';
import type { AuditCount } from '../store.js';

/** Large, because a sort order that no index serves costs a table scan for each query. */
const IDS_PER_QUERY = 50_000;

/** In the order of `ids`, with the view's columns and those sorted by. A row pruned meanwhile is left out. */
async function rowsOf({ reader }: Database, { view, order }: AuditQuery, ids: number[]): Promise<ViewedRow[]> {
  const columns = [...new Set([...VIEWS[view], ...order.map(({ column }) => column)])];
  const rows = await reader.selectFrom('thread_audit').select(columns).where('id', 'in', ids).execute();
  const byId = new Map(rows.map((row) => [row.id, row]));
  return ids.flatMap((id) => byId.get(id) ?? []);
}

function viewed({ view }: AuditQuery, rows: ViewedRow[]): ViewedRow[] {
  if (view === 'TABLE') return rows;
  return rows.map((row) => Object.fromEntries(VIEWS[view].map((column) => [column, row[column]])) as ViewedRow);
}

export async function auditPage(database: Database, query: AuditQuery): Promise<AuditPage> {
  const limit = query.limit ?? DEFAULT_PAGE_ROWS;
  const ids = await findIds(database, query, limit + 1);
  if (!ids.length) return { rows: [], next: null };
  const rows = await rowsOf(database, query, ids.slice(0, limit));
  const last = rows.at(-1);
  // Retention took the whole page between the two reads.
  if (!last) return auditPage(database, query);
  const next = ids.length > limit ? cursorAt(query.order, placeIn(query.order, last)) : null;
  return { rows: viewed(query, rows), next };
}

/** Reads each batch while the caller works on the one before. */
async function* readAhead(database: Database, query: AuditQuery, ids: number[]): AsyncGenerator<ViewedRow[]> {
  let earlier: Promise<ViewedRow[]> | undefined;
  for await (const batch of inBatches(ids)) {
    const rows = await earlier;
    earlier = rowsOf(database, query, batch);
    // The caller may stop before it asks for this one.
    earlier.catch(() => undefined);
    if (!rows) continue;
    // Lets the query leave before the caller takes the event loop.
    await setImmediate();
    yield rows;
  }
  if (earlier) yield await earlier;
}

/** Every row of a query, or its `limit`, a batch at a time. A caller that pauses holds no connection. */
export async function* auditBatches(database: Database, query: AuditQuery): AsyncGenerator<ViewedRow[]> {
  let { after, limit: wanted = Infinity } = query;
  while (wanted > 0) {
    const limit = Math.min(wanted, IDS_PER_QUERY);
    const ids = await findIds(database, { ...query, after }, limit);
    for await (const rows of readAhead(database, query, ids)) {
      const last = rows.at(-1);
      if (!last) continue;
      after = placeIn(query.order, last);
      wanted -= rows.length;
      yield viewed(query, rows);
    }
    if (ids.length < limit) return;
  }
}

export async function auditRow({ reader }: Database, id: number): Promise<AuditRow | undefined> {
  if (!Number.isSafeInteger(id)) return undefined;
  return reader.selectFrom('thread_audit').select(COLUMN_NAMES).where('id', '=', id).executeTakeFirst();
}

export async function auditCounts(
  database: Database,
  { since, until, bucketMs }: { since: number; until: number; bucketMs: number },
): Promise<AuditCount[]> {
  const offset = sql`${database.millisOf(sql.ref('action_timestamp'))} - ${since}`;
  const { rows } = await sql<Omit<AuditCount, 'at'> & { bucket: number }>`
    select floor((${offset}) / ${bucketMs}) as bucket, db2_subsystem as ssid, coalesce(policy_id, '') as "policyId",
      action_taken as action, action_status as status, count(*) as "rows"
    from thread_audit
    where action_timestamp >= ${new Date(since).toISOString()} and action_timestamp < ${new Date(until).toISOString()}
    group by 1, 2, 3, 4, 5 order by 1, 2, 3, 4, 5`.execute(database.reader);
  return rows.map(({ bucket, ...count }) => ({ at: since + bucket * bucketMs, ...count }));
}
