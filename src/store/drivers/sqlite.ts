import { existsSync, mkdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Kysely, sql, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from 'kysely';
import type { CompiledQuery, DatabaseConnection, Driver, QueryResult } from 'kysely';
import { fileError, InputError } from '../../text/input-error.js';
import type { Database, Sql, Tables } from './database.js';
import { checkFormat } from '../migrations/migrate.js';
import { StoreFiles } from './sqlite-files.js';
import { loadSqlite, type SqliteFile, type Statement } from './sqlite-library.js';
import { ReaderDriver } from './sqlite-reader.js';

/** Waiting for another program's lock blocks the event loop, so it is brief. */
const BUSY_MS = 250;
const KEPT_STATEMENTS = 40;

const GLOB: Record<string, string> = { '%': '*', _: '?', '*': '[*]', '?': '[?]', '[': '[[]' };

/** The one connection that writes. It is lent to one caller at a time, for a statement or a whole transaction. */
class MainDriver implements Driver, DatabaseConnection {
  /** Set once this connection may write. */
  files?: StoreFiles;
  private readonly statements = new Map<string, { statement: Statement; returnsRows: boolean }>();
  private queue = Promise.resolve();
  private giveBack?: () => void;

  constructor(
    private readonly file: SqliteFile,
    private readonly readOnly: boolean,
  ) {}

  init(): Promise<void> {
    return Promise.resolve();
  }

  async acquireConnection(): Promise<this> {
    await this.takeTurn();
    try {
      this.files?.checkPresent();
      await this.files?.checkIntact(this.file);
      return this;
    } catch (error) {
      this.giveBack?.();
      throw error;
    }
  }

  releaseConnection(): Promise<void> {
    this.files?.noteOwnWrites();
    this.giveBack?.();
    return Promise.resolve();
  }

  executeQuery<Row>({ sql: text, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    try {
      const { statement, returnsRows } = this.statements.get(text) ?? this.prepare(text);
      if (returnsRows) return Promise.resolve({ rows: statement.all(...parameters) as Row[] });
      return Promise.resolve({ rows: [], numAffectedRows: BigInt(statement.run(...parameters).changes) });
    } catch (error) {
      this.files?.noteFailure(error);
      throw error;
    }
  }

  streamQuery(): never {
    throw new Error('the store reads in pages');
  }

  beginTransaction(): Promise<void> {
    this.file.exec(this.readOnly ? 'begin' : 'begin immediate');
    return Promise.resolve();
  }

  commitTransaction(): Promise<void> {
    this.file.exec('commit');
    this.files?.checkPresent();
    return Promise.resolve();
  }

  /** After a full disk or an I/O error, SQLite may have rolled back by itself. */
  rollbackTransaction(): Promise<void> {
    this.statements.clear();
    if (this.file.isTransaction) this.file.exec('rollback');
    return Promise.resolve();
  }

  /** Lets the work that is under way finish. */
  async destroy(): Promise<void> {
    await this.takeTurn();
    this.giveBack?.();
  }

  private async takeTurn(): Promise<void> {
    const earlier = this.queue;
    let giveBack: (() => void) | undefined;
    this.queue = new Promise((done) => (giveBack = done));
    await earlier;
    this.giveBack = giveBack;
  }

  private prepare(text: string) {
    if (this.statements.size >= KEPT_STATEMENTS) this.statements.clear();
    const statement = this.file.prepare(text);
    const prepared = { statement, returnsRows: statement.columns().length > 0 };
    this.statements.set(text, prepared);
    return prepared;
  }
}

const kyselyOn = (driver: Driver): Sql =>
  new Kysely<Tables>({
    dialect: {
      createDriver: () => driver,
      createAdapter: () => new SqliteAdapter(),
      createQueryCompiler: () => new SqliteQueryCompiler(),
      createIntrospector: (db) => new SqliteIntrospector(db),
    },
  });

/** On a read-only file system a recursive mkdir reports ENOENT, which would read as if the store had to exist. */
function makeFolderFor(name: string): void {
  try {
    mkdirSync(dirname(name), { recursive: true });
  } catch (cause) {
    throw new InputError(`${name}: its folder cannot be made; put the store where this user can write`, { cause });
  }
}

export async function openSqlite(name: string, readOnly: boolean, create: boolean): Promise<Database> {
  const library = loadSqlite(name);
  const opened: { close(): void }[] = [];
  const closeFiles = () => {
    for (const file of opened.splice(0).reverse()) file.close();
  };
  try {
    if (create && !existsSync(name)) makeFolderFor(name);
    else if (statSync(name).isDirectory()) throw new InputError(`${name}: this is a folder, not a file`);
    // Opening a pipe would wait for ever.
    else if (!statSync(name).isFile()) throw new InputError(`${name}: this is not a regular file`);
    const file = new library.DatabaseSync(resolve(name), { readOnly, timeout: BUSY_MS });
    opened.push(file);
    const path = realpathSync(name);
    const driver = new MainDriver(file, readOnly);
    const database = sqliteOn(driver, new ReaderDriver(library.id, path), name, readOnly, closeFiles);
    // Someone else's database must be left exactly as it is.
    await checkFormat(database, database.main);
    if (readOnly) return database;
    const files = new StoreFiles(library, path, name);
    opened.unshift(files);
    file.exec('pragma journal_mode = wal; pragma synchronous = full; pragma fullfsync = on');
    file.exec('pragma cache_size = -16384; pragma journal_size_limit = 67108864; select count(*) from sqlite_schema');
    files.watch();
    driver.files = files;
    return database;
  } catch (error) {
    closeFiles();
    throw fileError(name, error);
  }
}

function sqliteOn(
  driver: MainDriver,
  readers: ReaderDriver,
  name: string,
  readOnly: boolean,
  closeFiles: () => void,
): Database {
  const main = kyselyOn(driver);
  return {
    kind: 'sqlite',
    name,
    readOnly,
    main,
    reader: kyselyOn(readers),
    now: sql`cast(round(unixepoch('subsec') * 1000) as integer)`,
    lock: () => Promise.resolve(),
    async newIds(transaction, count) {
      const { rows } = await sql<{ seq: number }>`select seq from sqlite_sequence where name = 'thread_audit'`.execute(
        transaction,
      );
      return Array.from({ length: count }, (_, i) => (rows[0]?.seq ?? 0) + i + 1);
    },
    async tableNames(connection) {
      const query = sql<{ name: string }>`select name from sqlite_schema where type = 'table'`;
      return (await query.execute(connection)).rows.map((table) => table.name);
    },
    fitsMask: (text, mask) => sql`${text} glob ${mask.replace(/[%_*?[]/g, (sign) => GLOB[sign] ?? sign)}`,
    millisOf: (instant) => sql`round(unixepoch(${instant}, 'subsec') * 1000)`,
    async close() {
      // The last connection to close folds the write-ahead log into the file, which only a writer can do.
      await readers.destroy();
      await main.destroy();
      closeFiles();
    },
  };
}
