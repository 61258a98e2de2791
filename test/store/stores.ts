import { join } from 'node:path';
import { sql } from 'kysely';
import { parseAuditQuery } from '../../src/store/audit/query.js';
import { openStore } from '../../src/store/open.js';
import { startPostgres } from '../support/postgres.js';
import { folderWith } from '../support/program.js';

export const START = Date.parse('2026-03-02T09:00:00Z');

export const rowAt = (seconds, columns = {}) => ({
  action_timestamp: new Date(START + seconds * 1000).toISOString(),
  action_taken: 'Warn',
  action_status: 'Successful',
  ...columns,
});

export const rowsOf = (count, columns = () => ({})) => Array.from({ length: count }, (_, i) => rowAt(i, columns(i)));

export const pageOf = (store, parameters = {}) => store.auditPage(parseAuditQuery(parameters));

export const idsOf = async (store, parameters) => (await pageOf(store, parameters)).rows.map(({ id }) => id);

/** Runs SQL behind the store's back. */
export async function run(store, ...statements) {
  let rows;
  for (const statement of statements) ({ rows } = await sql.raw(statement).execute(store.database.main));
  return rows;
}

export async function opened(t, location, options) {
  const store = await openStore(location, options);
  t.teardown(() => store.close());
  return store;
}

/** Runs the same tests on SQLite and on PostgreSQL. `fresh(t)` opens a new store, and `place(t)` names one. */
export async function onBothDatabases(t, define) {
  const defineFor = (t, place) => define(t, { place, fresh: async (t) => opened(t, await place(t)) });
  await t.test('SQLite', async (t) => defineFor(t, (t) => join(folderWith(t), 'data', 'store.db')));
  const postgres = await startPostgres(t);
  await t.test('PostgreSQL', async (t) => defineFor(t, () => postgres.newDatabase()));
  return postgres;
}
