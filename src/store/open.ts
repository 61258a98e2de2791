import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { InputError, messageOf } from '../text/input-error.js';
import { auditCounts, auditPage, auditRow } from './audit/reader.js';
import { commit, lockSubsystem } from './commit.js';
import type { Database } from './drivers/database.js';
import { mapOf, swapSetting } from './entries.js';
import { openIncidents } from './incidents/open-incidents.js';
import { IncidentReader } from './incidents/reader.js';
import { sharedLeases, localLeases, type FencingLeases } from './leases.js';
import { checkLocation, describeLocation, isPostgres } from './location.js';
import { migrate } from './migrations/migrate.js';
import { outboxOn } from './outbox.js';
import { ALL_SUBSYSTEMS, FencedError, type Store } from './store.js';

export { describeLocation };

export interface OpenOptions {
  /** Takes no lock and changes nothing, so it works beside a running daemon. */
  readOnly?: boolean;
  /** Makes the store if there is none. The default, unless it is read-only. */
  create?: boolean;
  /** How long a lease in a shared store lasts without renewal. */
  leaseMs?: number;
}

export const DEFAULT_LEASE_MS = 15_000;

/**
 * `location` is a path or a postgres:// URL. An InputError means that it will never work as given; any other
 * rejection, such as a server that cannot be reached, is worth another try.
 */
export async function openStore(location: string, options: OpenOptions = {}): Promise<Store> {
  const { readOnly = false, leaseMs = DEFAULT_LEASE_MS } = options;
  const create = !readOnly && options.create !== false;
  checkLocation(location);
  if (!isPostgres(location)) {
    const { openSqlite } = await import('./drivers/sqlite.js');
    const database = await openSqlite(location, readOnly, create);
    return storeOn(database, await migrated(database, create, () => true), localLeases());
  }
  const { isPermanentError, openPostgres } = await import('./drivers/postgres.js');
  const database = await openPostgres(location, describeLocation(location), readOnly, leaseMs);
  return storeOn(database, await migrated(database, create, isPermanentError), sharedLeases(database, leaseMs));
}

async function migrated(database: Database, create: boolean, isFinal: (error: unknown) => boolean) {
  try {
    return await migrate(database, create);
  } catch (error) {
    await database.close();
    if (error instanceof InputError) throw error;
    throw new (isFinal(error) ? InputError : Error)(`${database.name}: ${messageOf(error)}`, { cause: error });
  }
}

const PROBE_BYTES = { least: 128 * 1024, perRow: 2048, most: 16 * 1024 * 1024 };

const TABLES = ['thread_audit', 'audit_chains', 'states', 'standings', 'settings', 'rulesets', 'outbox', 'leases'];

/** PostgreSQL checks names and privileges without reading a row, which after a large prune may be far to seek. */
const readEachTable = ({ kind }: Database) =>
  sql.raw(
    `select ${TABLES.map((name) => `(select 1 from ${name} limit ${kind === 'sqlite' ? 1 : 0}) as ${name}`).join()}`,
  );

/** A commit that is rolled back. It meets a lost privilege or a damaged index, which a write to another table does not. */
async function tryCommit(database: Database, leases: FencingLeases): Promise<void> {
  const done = new Error('the trial is over');
  const row = { action_timestamp: new Date().toISOString(), action_taken: 'Refresh', action_status: 'Failed' } as const;
  const notices = () => {
    throw done;
  };
  const work = { ssid: ALL_SUBSYSTEMS, rows: [row], standings: new Map([['', '{}']]), state: '{}', notices };
  await commit(database, leases, work).catch((error: unknown) => {
    if (error !== done) throw error;
  });
}

function storeOn(database: Database, format: number, leases: FencingLeases): Store {
  const { main } = database;
  const incidents = new IncidentReader(database, format);
  // A full disk often has room for a few bytes. After a failed commit, a ping asks for about the room that it needed.
  let wantedBytes = 0;
  let closing: Promise<void> | undefined;
  const probe = (padding: string) =>
    main
      .insertInto('write_probe')
      .values({ id: 1, padding })
      .onConflict((conflict) => conflict.column('id').doUpdateSet((row) => ({ padding: row.ref('excluded.padding') })))
      .execute();

  return {
    database,
    shared: database.kind === 'postgres',
    outbox: outboxOn(database),
    leases,

    async commit(work) {
      try {
        return await commit(database, leases, work);
      } catch (error) {
        const needed = Math.min(PROBE_BYTES.least + work.rows.length * PROBE_BYTES.perRow, PROBE_BYTES.most);
        if (!(error instanceof FencedError)) wantedBytes = needed;
        throw error;
      }
    },

    async load(ssid) {
      const [state, standings] = await main.transaction().execute(async (transaction) => {
        // A commit whose answer was lost may still be under way: this waits to see how it ends.
        await lockSubsystem(database, transaction, ssid);
        return [
          await transaction.selectFrom('states').select('json').where('ssid', '=', ssid).executeTakeFirst(),
          await transaction.selectFrom('standings').select('entry').where('ssid', '=', ssid).execute(),
        ] as const;
      });
      const texts = [...mapOf(standings)].map(([key, value]) => [key, JSON.stringify(value)] as const);
      return { state: state?.json, standings: new Map(texts) };
    },

    settings: async () => mapOf(await main.selectFrom('settings').select('entry').orderBy('slot').execute()),
    swapSetting: (key, expected, value) => swapSetting(database, key, expected, value),

    async ruleset(hash) {
      if (hash.includes('\0')) return undefined;
      const found = await main.selectFrom('rulesets').selectAll().where('hash', '=', hash).executeTakeFirst();
      return found && { hash, file: found.file, text: JSON.parse(found.text_json) as string };
    },

    auditRow: (id) => auditRow(database, id),
    auditPage: (query) => auditPage(database, query),
    auditCounts: (span) => auditCounts(database, span),

    incident: (id) => incidents.one(id),
    incidentPage: (query) => incidents.page(query),
    openIncidents: (ssid, onLadders) => openIncidents(database, ssid, onLadders),

    async ping() {
      await readEachTable(database).execute(main);
      if (database.readOnly) return;
      if (wantedBytes) await tryCommit(database, leases);
      // Random, so that the database can neither skip the write nor compress it.
      if (wantedBytes) await probe(randomBytes(wantedBytes / 2).toString('hex'));
      await probe(randomBytes(8).toString('hex'));
      wantedBytes = 0;
    },

    close: () => (closing ??= database.close()),
  };
}
