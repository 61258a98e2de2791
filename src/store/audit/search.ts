import { sql, type RawBuilder } from 'kysely';
import { literalPrefix } from '../../text/mask.js';
import type { AuditQuery, ColumnFilter, ValueMatch, Sort, Value } from './query.js';
import { columnOf, NEVER_NULL, type ColumnName } from './columns.js';
import type { Database } from '../drivers/database.js';
import { KEY_LENGTH, keyPart } from '../drivers/storable.js';

type Fragment = RawBuilder<unknown>;

/** A mask that could fit more values than this uses the time index instead, where matching rows are then frequent. */
const MAX_KEYS = 100;

/** The columns that have an index, most selective first. Each index keeps a value's rows in order of time. */
export const INDEXED: readonly ColumnName[] = [
  'uniqueness_value',
  'thread_token',
  'authorization_id',
  'plan_name',
  'policy_id',
  'db2_subsystem',
];

/** The expression that a column's index is on. Only a query that repeats it uses the index, so we choose the index. */
export function indexKey(column: ColumnName): string {
  if (columnOf(column).kind !== 'text') return `(${column} + 0)`;
  const start = `substr(${column}, 1, ${KEY_LENGTH})`;
  return columnOf(column).folded ? `upper(${start})` : start;
}

const all = (conditions: Fragment[]) => (conditions.length ? sql`(${sql.join(conditions, sql` and `)})` : sql`true`);
const any = (conditions: Fragment[]) => (conditions.length ? sql`(${sql.join(conditions, sql` or `)})` : sql`false`);

/** As `upper` does on both databases: A to Z only. */
const folded = (column: ColumnName, text: string) =>
  columnOf(column).folded ? text.replace(/[a-z]+/g, (letters) => letters.toUpperCase()) : text;

function conditionOf(database: Database, column: ColumnName, match: ValueMatch): Fragment {
  const value = sql.ref(column);
  switch (match.test) {
    case 'unknown':
      return columnOf(column).kind === 'text' ? sql`coalesce(${value}, '') = ''` : sql`${value} is null`;
    case 'mask':
      return database.fitsMask(columnOf(column).folded ? sql`upper(${value})` : value, folded(column, match.value));
    case 'text':
      return sql`${value} = ${match.value}`;
    default:
      return sql`${value} ${sql.raw(match.test)} ${match.value}`;
  }
}

function sortKey({ column }: Sort): Fragment {
  const isBounded = columnOf(column).kind !== 'text' || column === 'action_timestamp';
  return isBounded ? sql.ref(column) : sql.raw(`substr(${column}, 1, ${KEY_LENGTH})`);
}

/** Unknown values come last, whichever way a column is sorted. */
function orderBy(order: Sort[]): Fragment {
  const nulls = ({ column }: Sort) => (NEVER_NULL.includes(column) ? '' : ' nulls last');
  return sql.join(
    order.map((sort) => sql`${sortKey(sort)} ${sql.raw((sort.descending ? 'desc' : 'asc') + nulls(sort))}`),
  );
}

/** Conditions for the rows after a cursor, nearest first: those that tie with it on all but the last column, then all but two... */
function rangesAfter(order: Sort[], place: Value[]): Fragment[][] {
  const cursorRanges: Fragment[][] = [];
  const ties: Fragment[] = [];
  order.forEach((sort, i) => {
    const [key, value] = [sortKey(sort), place[i] ?? null];
    const beyond = sql`${key} ${sql.raw(sort.descending ? '<' : '>')} ${value}`;
    if (value !== null) {
      cursorRanges.unshift([...ties, NEVER_NULL.includes(sort.column) ? beyond : any([beyond, sql`${key} is null`])]);
    }
    ties.push(value === null ? sql`${key} is null` : sql`${key} = ${value}`);
  });
  return cursorRanges;
}

/** Lists an index's distinct values that have this prefix, by a skip scan that reads no rows in between. */
async function keysStartingWith({ reader }: Database, column: ColumnName, prefix: string) {
  const key = sql.raw(indexKey(column));
  const first = (from: Fragment) => sql`(select ${key} from thread_audit where ${from} order by ${key} limit 1)`;
  const fits = sql`substr(found, 1, ${Array.from(prefix).length}) = ${prefix}`;
  const { rows } = await sql<{ found: string }>`
    with recursive hops (found) as (
      select ${first(sql`${key} >= ${prefix}`)}
      union all select ${first(sql`${key} > found`)} from hops where ${fits})
    select found from hops where ${fits} limit ${MAX_KEYS + 1}`.execute(reader);
  return rows.map(({ found }) => found);
}

/** The values in the column's index under which all of a filter's rows lie, if they are few. */
async function keysOf(database: Database, { column, anyOf }: ColumnFilter): Promise<Value[] | undefined> {
  const keys = new Set<Value>();
  for (const match of anyOf) {
    if (match.test === '=') {
      keys.add(match.value);
    } else if (match.test === 'text' || match.test === 'mask') {
      const prefix = match.test === 'text' ? match.value : literalPrefix(match.value);
      const key = folded(column, keyPart(prefix));
      if (key === '') return undefined;
      for (const found of prefix === match.value ? [key] : await keysStartingWith(database, column, key))
        keys.add(found);
    } else {
      return undefined;
    }
  }
  return keys.size <= MAX_KEYS ? [...keys] : undefined;
}

async function bestIndex(database: Database, filters: ColumnFilter[]) {
  for (const column of INDEXED) {
    const filter = filters.find((it) => it.column === column);
    const keys = filter && (await keysOf(database, filter));
    if (keys) return { key: sql.raw(indexKey(column)), keys };
  }
  return undefined;
}

/** A subquery for the IDs of all the rows that pass a query's filters and times, in no order. */
export async function matchingIds(database: Database, { filters, since, until }: AuditQuery): Promise<Fragment> {
  const conditions = filters.map(({ column, anyOf }) => any(anyOf.map((it) => conditionOf(database, column, it))));
  const index = await bestIndex(database, filters);
  if (index) conditions.push(any(index.keys.map((key) => sql`${index.key} = ${key}`)));
  if (since) conditions.push(sql`action_timestamp >= ${since}`);
  if (until) conditions.push(sql`action_timestamp < ${until}`);
  return sql`select id from thread_audit where ${all(conditions)}`;
}

/**
 * The IDs of the first `limit` rows of a query. In order of time, each value of the best index and each condition of
 * the cursor is one range of that index, read no further than the limit: so a deep page costs what the first does.
 * `also` is a further condition on the rows.
 */
export async function findIds(
  database: Database,
  query: AuditQuery,
  limit: number,
  also?: Fragment,
): Promise<number[]> {
  const { filters, since, until, order, after } = query;
  const index = await bestIndex(database, filters);
  if (index?.keys.length === 0) return [];
  const conditionsOf = (some: ColumnFilter[]) =>
    some.map(({ column, anyOf }) => any(anyOf.map((match) => conditionOf(database, column, match))));
  // PostgreSQL takes each filter to leave next to nothing, and would then fetch and sort all that the index holds for a
  // value. Of what `coalesce` hides, it expects half to pass.
  const hidden = all(conditionsOf(filters.filter(({ column }) => column !== 'id')));
  const conditions = [
    sql`coalesce(${hidden}, false)`,
    ...conditionsOf(filters.filter(({ column }) => column === 'id')),
    ...(also ? [also] : []),
  ];
  const byTime = order[0]?.column === 'action_timestamp';
  // Of two bounds on one side, SQLite may start from the looser. The cursor's is the tighter wherever it implies ours.
  const at = byTime ? after?.[0] : undefined;
  if (since && !(typeof at === 'string' && !order[0]?.descending && at >= since)) {
    conditions.push(sql`action_timestamp >= ${since}`);
  }
  if (until && !(typeof at === 'string' && order[0]?.descending && at < until)) {
    conditions.push(sql`action_timestamp < ${until}`);
  }

  const cursorRanges = after ? rangesAfter(order, after).map(all) : [sql`true`];
  const columns = sql.join(order.map(({ column }) => sql.ref(column)));
  const range = (where: Fragment[]) => sql`select * from (
    select ${columns} from thread_audit where ${all([...where, ...conditions])}
    order by ${orderBy(order)} limit ${limit}) as part`;
  const seeks = index?.keys.map((key) => sql`${index.key} = ${key}`) ?? [sql`true`];

  const ids: number[] = [];
  for (const cursorRange of byTime && order.length === 2 ? cursorRanges : [any(cursorRanges)]) {
    const ranges = seeks.map((seek) => range([seek, cursorRange]));
    const { rows } = await sql<{ id: number }>`
      select id from (${sql.join(ranges, sql` union all `)}) as parts
      order by ${orderBy(order)} limit ${limit - ids.length}`.execute(database.reader);
    for (const { id } of rows) ids.push(id);
    if (ids.length === limit) break;
  }
  return ids;
}
