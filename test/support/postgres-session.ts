import pg from 'pg';

/** A client's session until the test ends. `start` runs a statement that may never finish, and gives its error code. */
export async function openSession(t, url, settings = {}) {
  const client = new pg.Client({ connectionString: url, ...settings });
  const lost = new Promise((resolve) => client.on('error', (error) => resolve(error.code)));
  await client.connect();
  t.teardown(() => client.connection.stream.destroy());
  return {
    pid: client.processID,
    lost,
    run: async (sql) => (await client.query(sql)).rows,
    start: (sql) =>
      client.query(sql).then(
        () => 'finished',
        (error) => error.code,
      ),
  };
}

export const QUERY_CANCELED = '57014';
export const ADMIN_SHUTDOWN = '57P01';
