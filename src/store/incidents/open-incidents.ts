import { sql } from 'kysely';
import type { Thread } from '../../thread/thread.js';
import { inBatches } from '../drivers/batches.js';
import type { Database } from '../drivers/database.js';

/** What a daemon needs to carry an incident on. */
export interface OpenIncident {
  id: number;
  threadKey: string;
  /** These two are the ends of its first and last chunks of samples. */
  firstSampleAt: number | null;
  lastSampleAt: number | null;
  /** It comes from format 1, and the store does not yet have it as open. */
  migrated?: true;
}

type Identity = Pick<Thread, 'token' | 'uniqueness' | 'started' | 'authid' | 'plan' | 'correlation'>;

/**
 * A subsystem's open incidents. `onLadders` are the threads with a stored state, by key: one that has no open incident
 * takes up the one that the migration from format 1 made of its rows.
 */
export async function openIncidents(
  database: Database,
  ssid: string,
  onLadders: ReadonlyMap<string, Identity>,
): Promise<OpenIncident[]> {
  const { rows } = await sql<OpenIncident>`select id, thread_key as "threadKey",
      (select min(last_at) from incident_samples where incident_id = id) as "firstSampleAt",
      (select max(last_at) from incident_samples where incident_id = id) as "lastSampleAt"
    from incidents where ssid = ${ssid} and thread_key is not null order by id`.execute(database.main);
  const open = rows.map((row) => ({ ...row, threadKey: JSON.parse(row.threadKey) as string }));
  const known = new Set(open.map(({ threadKey }) => threadKey));
  for await (const batch of inBatches([...onLadders].filter(([key]) => !known.has(key)))) {
    open.push(...(await migratedIncidents(database, ssid, batch)));
  }
  return open;
}

async function migratedIncidents({ main }: Database, ssid: string, threads: [string, Identity][]) {
  const rows = await main
    .selectFrom('thread_audit')
    .innerJoin('incidents', 'first_row_id', 'thread_audit.id')
    .select(['incidents.id', 'thread_token', 'uniqueness_value', 'creation_date', 'creation_time'])
    .select(['authorization_id', 'plan_name', 'correlation_name'])
    .where(sql<boolean>`(thread_token + 0) in (${sql.join(threads.map(([, { token }]) => token))})`)
    .where(sql<boolean>`ssid = ${ssid} and thread_key is null and ended_at is null`)
    .orderBy('incidents.id')
    .execute();
  return threads.flatMap(([threadKey, { token, uniqueness, started, authid, plan, correlation }]): OpenIncident[] => {
    const found = rows.findLast((row) => {
      if (row.thread_token !== token) return false;
      if (uniqueness) return row.uniqueness_value === uniqueness;
      if (started) return started.startsWith(`${row.creation_date ?? ''}T${row.creation_time ?? ''}`);
      return [row.authorization_id, row.plan_name, row.correlation_name].join() === [authid, plan, correlation].join();
    });
    return found ? [{ id: found.id, threadKey, firstSampleAt: null, lastSampleAt: null, migrated: true }] : [];
  });
}
