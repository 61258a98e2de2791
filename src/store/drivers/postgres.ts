import { CompiledQuery, Kysely, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from 'kysely';
import type { DatabaseConnection, Driver, QueryResult, TransactionSettings } from 'kysely';
import pg from 'pg';
import { BACKEND, ownBackends } from '../../sources/postgres/own-backends.js';
import { InputError, messageOf } from '../../text/input-error.js';
import type { Database, Sql, Tables } from './database.js';

const CONNECT_MS = 5000;
const STATEMENT_MS = 10_000;
const SLOW_READ_MS = 30_000;
/** How much longer than the server's own time-out we wait, before we take the server for lost. */
const GRACE_MS = 2000;

/** A wrong password, an unknown database, no privilege: trying again will not help. */
const PERMANENT_ERRORS = new Set(['28000', '28P01', '3D000', '3F000', '42501']);

export const isPermanentError = (error: unknown): boolean =>
  error instanceof pg.DatabaseError && PERMANENT_ERRORS.has(error.code ?? '');

export interface PostgresDatabase extends Database {
  /** Connections of their own, so that no commit or query can make a renewal late. */
  readonly leasing: Sql;
}

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);
types.setTypeParser(pg.types.builtins.NUMERIC, Number);

class Connection implements DatabaseConnection {
  /** It gave no answer, so nothing more is asked of it and it is not used again. */
  loss?: Error;

  constructor(readonly client: pg.PoolClient) {}

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    if (this.loss) throw this.loss;
    try {
      const { rows, rowCount } = await this.client.query(query.sql, query.parameters as unknown[]);
      return { rows: rows as Row[], numAffectedRows: BigInt(rowCount ?? 0) };
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || error.severity !== 'ERROR') this.loss = error as Error;
      throw error;
    }
  }

  streamQuery(): never {
    throw new Error('the store reads in pages');
  }
}

/** A postgres source may be watching this very server, and must not end the session that keeps its record. */
async function protect(client: pg.PoolClient): Promise<void> {
  const query = `select ${BACKEND} as backend from pg_stat_get_activity(pg_backend_pid())`;
  for (const { backend } of (await client.query<{ backend: string }>(query)).rows) {
    ownBackends.add(backend);
    client.once('end', () => ownBackends.delete(backend));
  }
}

/** Kysely's own driver would lend out again a connection whose last statement timed out and may still be running. */
class PoolDriver implements Driver {
  private readonly pool: pg.Pool;
  private readonly prepared = new WeakSet<pg.PoolClient>();

  constructor(
    url: string,
    max: number,
    private readonly settings: Record<string, string | number> & { statement_timeout: number },
  ) {
    this.pool = new pg.Pool({
      connectionString: url,
      max,
      types,
      keepAlive: true,
      allowExitOnIdle: true,
      connectionTimeoutMillis: CONNECT_MS,
      query_timeout: settings.statement_timeout + GRACE_MS,
    });
    // A lost connection fails the statement that meets it; as an unhandled event, it would end the process.
    this.pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  init(): Promise<void> {
    return Promise.resolve();
  }

  async acquireConnection(): Promise<Connection> {
    const connection = new Connection(await this.pool.connect());
    if (this.prepared.has(connection.client)) return connection;
    try {
      await connection.client.query(
        `select set_config(key, value, false) from json_each_text($1)
         union all select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off'`,
        [JSON.stringify(this.settings)],
      );
      await protect(connection.client);
    } catch (error) {
      connection.client.release(true);
      throw error;
    }
    this.prepared.add(connection.client);
    return connection;
  }

  releaseConnection({ client, loss }: Connection): Promise<void> {
    client.release(loss);
    return Promise.resolve();
  }

  async beginTransaction(connection: Connection, { isolationLevel }: TransactionSettings): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw(`begin isolation level ${isolationLevel ?? 'read committed'}`));
  }

  async commitTransaction(connection: Connection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('commit'));
  }

  /** Dropping the connection rolls back too, and keeps the first fault as the one that is reported. */
  async rollbackTransaction(connection: Connection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('rollback')).catch((error: unknown) => {
      connection.loss = error as Error;
    });
  }

  destroy(): Promise<void> {
    return this.pool.end();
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
  const common = { extra_float_digits: 3, default_transaction_isolation: 'read committed', jit: 'off' };
  const writing = {
    ...common,
    application_name: `threadwarden, lease ${silenceMs} ms`,
    idle_in_transaction_session_timeout: silenceMs,
    statement_timeout: STATEMENT_MS,
  };
  const reading = {
    ...common,
    application_name: 'threadwarden reader',
    default_transaction_read_only: 'on',
    idle_in_transaction_session_timeout: SLOW_READ_MS,
    statement_timeout: SLOW_READ_MS,
  };
  const renewing = { ...writing, statement_timeout: Math.min(Math.ceil(silenceMs / 2), STATEMENT_MS) };
  const pools = [
    new PoolDriver(url, 8, readOnly ? reading : writing),
    new PoolDriver(url, 4, reading),
    new PoolDriver(url, 3, readOnly ? reading : renewing),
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
    async close() {
      clearInterval(eviction);
      await Promise.all(pools.map((pool) => pool.destroy()));
    },
  };

  try {
    const { rows } = await sql<{ server_encoding: string }>`show server_encoding`.execute(main);
    const encoding = rows[0]?.server_encoding ?? '';
    if (encoding !== 'UTF8') throw new InputError(`${name}: the database's encoding is ${encoding}; it must be UTF8`);
  } catch (error) {
    await database.close();
    if (error instanceof InputError) throw error;
    throw new (isPermanentError(error) ? InputError : Error)(`${name}: ${messageOf(error)}`, { cause: error });
  }
  if (!readOnly) {
    const evict = () => evictFrozen(silenceMs).execute(leasing);
    eviction = setInterval(() => void evict().catch(() => undefined), silenceMs / 2).unref();
  }
  return database;
}
