import pg from 'pg';
import { startServer } from './postgres-server.mjs';
import { toolOrSkip } from './tools.mjs';

export { freePort, ORDINARY_USER, postgresProgram } from './postgres-server.mjs';

/** The rows of one statement, on a connection of its own. */
export async function query(url, statement) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(statement).finally(() => client.end())).rows;
}

/**
 * A real PostgreSQL on loopback until the test ends, with these server `settings`. `stop` and `start` keep its data
 * and its port. On a machine that has none, the rest of the test is skipped.
 */
export async function startPostgres(t, settings = {}) {
  await toolOrSkip(t, 'postgres');
  const { port, data, urlOf, start, stop, remove } = await startServer(settings);
  t.teardown(remove);
  const url = urlOf('postgres');
  let databases = 0;
  async function newDatabase() {
    const name = `test${++databases}`;
    await query(url, `create database ${name}`);
    return urlOf(name);
  }
  return { port, data, url, start, stop, newDatabase };
}
