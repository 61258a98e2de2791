import { Kysely, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql, type Driver } from 'kysely';
import pg from 'pg';
import { connect, isPermanentError } from '../../sources/postgres/client/connect.js';
import type { Settings } from '../../sources/postgres/client/session.js';
import { parseUrl, type Target } from '../../sources/postgres/client/url.js';
import { InputError, messageOf } from '../../text/input-error.js';
import type { Database, Sql, Tables } from './database.js';
import { PoolDriver } from './postgres-pool.js';

export { isPermanentError };

const STATEMENT_MS = 10_000;
const SLOW_READ_MS = 30_000;
/** How much longer than the server's own time-out we wait, before we take the server for lost. */
const GRACE_MS = 2000;

export interface PostgresDatabase extends Database {
  /** Connections of their own, so that no commit or query can make a renewal late. */
  readonly leasing: Sql;
}

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);
types.setTypeParser(pg.types.builtins.NUMERIC, Number);

function targetOf(url: string, name: string, readOnly: boolean): Target {
  try {
    const target = parseUrl(url);
    if (readOnly || !/standby|read-only/.test(target.target_session_attrs ?? '')) return target;
    throw new InputError('target_session_attrs must be any, primary or read-write for a store');
  } catch (error) {
    throw new InputError(`${name}: url ${messageOf(error)}`);
  }
}

type PoolSettings = Settings & { application_name: string; statement_timeout: number };

function poolOn(target: Target, size: { min: number; max: number }, settings: PoolSettings): PoolDriver {
  const client = { types, query_timeout: settings.statement_timeout + GRACE_MS };
  return new PoolDriver((signal) => connect(target, { settings, client, signal }), size);
}

async function checkDatabase(connection: Sql, name: string, { store_schema: schema, options }: Target): Promise<void> {
  const { rows } = await sql<{ encoding: string; schema: string | null; source: string }>`
    select current_setting('server_encoding') as encoding, current_schema() as schema, source
    from pg_settings where name = 'search_path'`.execute(connection);
  const [found] = rows as [(typeof rows)[number]];
  if (found.encoding !== 'UTF8') {
    throw new InputError(`${name}: the database's encoding is ${found.encoding}; it must be UTF8`);
  }
  if (schema && found.schema === null) {
    throw new InputError(`${name}: the schema ${schema} does not exist, or this role may not use it`);
  }
  if (options?.includes('search_path') && !['client', 'session'].includes(found.source)) {
    throw new InputError(`${name}: the pooler drops the search_path in the URL's options; use the key schema`);
  }
}

function kyselyOn(driver: Driver): Sql {
  return new Kysely<Tables>({
    dialect: {
      createDriver: () => driver,
      createAdapter: () => new PostgresAdapter(),
      createQueryCompiler: () => new PostgresQueryCompiler(),
      createIntrospector: (db) => new PostgresIntrospector(db),
    },
  });
}

/**
 * The server ends a transaction that falls silent between statements, but has no time-out for a client that froze
 * with half a statement sent. The other replicas end those.
 */
const evictFrozen = (silenceMs: number) => sql`
  select pg_terminate_backend(pid) from pg_stat_activity
  where datname = current_database() and usename = session_user
    and application_name = current_setting('application_name')
    and xact_start is not null and wait_event in ('ClientRead', 'ClientWrite')
    and state_change < clock_timestamp() - ${silenceMs} * interval '1 millisecond'`;

export async function openPostgres(
  url: string,
  name: string,
  readOnly: boolean,
  leaseMs: number,
): Promise<PostgresDatabase> {
  const silenceMs = Math.ceil(Math.max(leaseMs, 1000));
  const target = targetOf(url, name, readOnly);
  const program = target.application_name ?? target.fallback_application_name ?? 'threadwarden';
  const common = {
    extra_float_digits: 3,
    default_transaction_isolation: 'read committed',
    jit: 'off',
    ...(target.store_schema && { search_path: pg.escapeIdentifier(target.store_schema) }),
  };
  const writing = {
    ...common,
    application_name: `${program.slice(0, 40)}, lease ${silenceMs} ms`,
    idle_in_transaction_session_timeout: silenceMs,
    statement_timeout: STATEMENT_MS,
  };
  const reading = {
    ...common,
    application_name: `${program} reader`,
    default_transaction_read_only: 'on',
    transaction_read_only: 'on',
    idle_in_transaction_session_timeout: SLOW_READ_MS,
    statement_timeout: SLOW_READ_MS,
  };
  const renewing = { ...writing, statement_timeout: Math.min(Math.ceil(silenceMs / 2), STATEMENT_MS) };
  // A daemon passes over a standby even to read: the connection would stay there after a failover.
  const on = (wanted: string) => (readOnly ? target : { ...target, target_session_attrs: wanted });
  const pools = [
    poolOn(on('read-write'), { min: 1, max: 8 }, readOnly ? reading : writing),
    poolOn(on('primary'), { min: 0, max: 4 }, reading),
    poolOn(on('read-write'), { min: 1, max: 3 }, readOnly ? reading : renewing),
  ];
  const [main, reader, leasing] = pools.map(kyselyOn) as [Sql, Sql, Sql];

  let eviction: NodeJS.Timeout | undefined;
  const database: PostgresDatabase = {
    kind: 'postgres',
    name,
    readOnly,
    main,
    reader,
    leasing,
    now: sql`(extract(epoch from clock_timestamp()) * 1000)::bigint`,
    async lock(transaction, lock) {
      await sql`select pg_advisory_xact_lock(hashtext(current_schema()), hashtext(${lock}))`.execute(transaction);
    },
    async newIds(transaction, count) {
      const query = sql<{ id: number }>`
        select nextval((select pg_get_serial_sequence('thread_audit', 'id')::regclass)) as id
        from generate_series(1, ${count}) order by 1`;
      return (await query.execute(transaction)).rows.map(({ id }) => id);
    },
    async tableNames(connection) {
      const query = sql<{ tablename: string }>`select tablename from pg_tables where schemaname = current_schema()`;
      return (await query.execute(connection)).rows.map(({ tablename }) => tablename);
    },
    fitsMask: (text, mask) => sql`${text} like ${mask} escape ''`,
    millisOf: (instant) => sql`round(extract(epoch from ${instant}::timestamptz) * 1000)`,
    async checkWritable() {
      await (await connect({ ...target, target_session_attrs: 'read-write' }, { settings: reading })).end();
    },
    async close() {
      clearInterval(eviction);
      await Promise.all(pools.map((pool) => pool.destroy()));
    },
  };

  try {
    await checkDatabase(main, name, target);
  } catch (error) {
    await database.close();
    if (error instanceof InputError && error.message.startsWith(name)) throw error;
    throw new (isPermanentError(error) ? InputError : Error)(`${name}: ${messageOf(error)}`, { cause: error });
  }
  if (!readOnly) {
    const evict = () => evictFrozen(silenceMs).execute(leasing);
    eviction = setInterval(() => void evict().catch(() => undefined), silenceMs / 2).unref();
  }
  return database;
}
