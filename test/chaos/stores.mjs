import { DatabaseSync } from '@photostructure/sqlite';
import { join } from 'node:path';
import pg from 'pg';
import { openStore } from '../../dist/store/open.js';
import { startServer } from '../support/postgres-server.mjs';
import { until } from './moments.mjs';
import { startProxy } from './proxy.mjs';

// Each store here has `query`, which reads it by plain SQL on a connection of its own, and rejects while it is down.

export function startSqlite(folder) {
  const location = join(folder, 'audit.db');
  return {
    location,
    locationFor: () => location,
    /** A connection that stayed open would spare a killed daemon's successor the recovery of the log. */
    async query(text) {
      const file = new DatabaseSync(location, { readOnly: true });
      try {
        return file.prepare(text).all();
      } finally {
        file.close();
      }
    },
    /** As another program would. Returns the function that lets go. */
    lock: () =>
      until('the write lock', () => {
        const file = new DatabaseSync(location);
        try {
          file.exec('begin immediate');
          return () => file.close();
        } catch {
          return void file.close();
        }
      }),
    close() {},
  };
}

/** As each wakeup commits, the server itself notes which replica it came from, and whose the lease then was. */
const WITNESS = `
  create table witnessed (ssid text, replica text, holder text, at float8);
  create index on witnessed (ssid, at);
  create function witness() returns trigger language plpgsql as $$ begin
    insert into witnessed values (new.ssid, current_setting('chaos.replica'),
      (select holder from leases where name = new.ssid), extract(epoch from clock_timestamp()) * 1000);
    return null;
  end $$;
  create constraint trigger witness after insert or update on states deferrable initially deferred
    for each row execute function witness()`;

/** A real server, which each of `replicas` reaches through a proxy of its own. */
export async function startPostgres(replicas) {
  const server = await startServer({ fsync: 'on' });
  const location = server.urlOf('postgres');
  const pool = new pg.Pool({ connectionString: location, max: 3 });
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  await (await openStore(location)).close();
  await pool.query(WITNESS);
  const proxies = new Map();
  for (const name of replicas) proxies.set(name, await startProxy(location));

  return {
    location,
    proxies,
    locationFor: (name) => `${proxies.get(name).url}?options=-cchaos.replica%3D${name}`,
    query: async (text) => (await pool.query(text)).rows,
    end: server.stop,
    start: () =>
      until('PostgreSQL to start', () =>
        server.start().then(
          () => true,
          () => false,
        ),
      ),
    async close() {
      for (const proxy of proxies.values()) proxy.close();
      await pool.end();
      await server.remove();
    },
  };
}
