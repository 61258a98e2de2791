import { sql } from 'kysely';
import { InputError } from '../../text/input-error.js';
import type { Database, Sql } from '../drivers/database.js';
import { NoStoreYet } from '../store.js';

/** The SQL statements of one numbered file in this folder, for each database. `fill` runs after them. */
type Migration = Record<Database['kind'], readonly string[]> & { fill?: (transaction: Sql) => Promise<void> };

/**
 * Migration n takes a store from format n - 1 to n. To change the schema, add a numbered file and list it here.
 * In PostgreSQL, give text `collate "C"`, so that it sorts as in SQLite, and make a count `numeric`.
 */
export const MIGRATIONS: readonly (() => Promise<Migration>)[] = [
  () => import('./001-initial.js'),
  () => import('./002-incidents.js'),
];

const FORMAT = MIGRATIONS.length;

/** The format of a store that this release can use, or 0 for an empty database. Anything else is refused. */
export async function checkFormat(database: Database, connection: Sql): Promise<number> {
  const tables = await database.tableNames(connection);
  if (!tables.length) return 0;
  if (!tables.includes('threadwarden_format')) {
    const fix = database.kind === 'sqlite' ? 'name a new file' : 'give threadwarden a database or schema of its own';
    throw new InputError(`${database.name}: this is not a threadwarden store, and it holds other tables; ${fix}`);
  }
  const found = await connection.selectFrom('threadwarden_format').select('version').executeTakeFirst();
  if (!found) throw new InputError(`${database.name}: this store has lost its format number; restore a backup`);
  if (found.version <= FORMAT) return found.version;
  throw new InputError(
    `${database.name}: a newer release wrote this store (format ${found.version}; this release knows ${FORMAT}); upgrade threadwarden`,
  );
}

/** Returns the format that the store has afterwards. One that is open read-only stays as it is. */
export async function migrate(database: Database, create: boolean): Promise<number> {
  const found = await checkFormat(database, database.main);
  if (found === 0 && !create) throw new NoStoreYet(`${database.name}: there is no threadwarden store here`);
  if (found === FORMAT || database.readOnly) return found;
  await database.main.transaction().execute(async (transaction) => {
    await database.lock(transaction, 'migration');
    // Another replica may have done it while this one waited.
    for (const load of MIGRATIONS.slice(await checkFormat(database, transaction))) {
      const migration = await load();
      for (const statement of migration[database.kind]) await sql.raw(statement).execute(transaction);
      await migration.fill?.(transaction);
    }
    await transaction.updateTable('threadwarden_format').set({ version: FORMAT }).execute();
  });
  return FORMAT;
}
