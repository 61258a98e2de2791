import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { inBatches, insertBatch } from './drivers/batches.js';
import type { Database, Sql } from './drivers/database.js';
import { KEY_LENGTH } from './drivers/storable.js';

/** A thread's key holds names that its client chose, of any length and with any character. */
function slotOf(key: string): string {
  const quoted = JSON.stringify(key);
  return quoted.length <= KEY_LENGTH ? quoted : hash('sha256', quoted);
}

const entryOf = (key: string, value: unknown) => ({ slot: slotOf(key), entry: JSON.stringify([key, value]) });

export const mapOf = (rows: readonly { entry: string }[]): Map<string, unknown> =>
  new Map(rows.map(({ entry }) => JSON.parse(entry) as [string, unknown]));

type Changes = ReadonlyMap<string, unknown>;

const deleted = (changes: Changes) => [...changes].filter(([, value]) => value === undefined).map(([key]) => key);
const kept = (changes: Changes) => [...changes].filter(([, value]) => value !== undefined);

export async function writeStandings(database: Database, transaction: Sql, ssid: string, changes: Changes) {
  for await (const keys of inBatches(deleted(changes))) {
    await transaction.deleteFrom('standings').where('ssid', '=', ssid).where('slot', 'in', keys.map(slotOf)).execute();
  }
  for await (const batch of inBatches(kept(changes))) {
    const rows = batch.map(([key, value]) => ({ ssid, ...entryOf(key, value) }));
    const replace = 'on conflict (ssid, slot) do update set entry = excluded.entry';
    await insertBatch(database, transaction, 'standings', rows, replace);
  }
}

export async function writeSettings(database: Database, transaction: Sql, changes: Changes): Promise<void> {
  await database.lock(transaction, 'settings');
  for await (const keys of inBatches(deleted(changes))) {
    await transaction.deleteFrom('settings').where('slot', 'in', keys.map(slotOf)).execute();
  }
  for await (const batch of inBatches(kept(changes))) {
    const rows = batch.map(([key, value]) => entryOf(key, value));
    const replace = 'on conflict (slot) do update set entry = excluded.entry';
    await insertBatch(database, transaction, 'settings', rows, replace);
  }
}

export function swapSetting(database: Database, key: string, expected: unknown, value: unknown): Promise<boolean> {
  return database.main.transaction().execute(async (transaction) => {
    await database.lock(transaction, 'settings');
    const found = await transaction.selectFrom('settings').select('entry').where('slot', '=', slotOf(key)).execute();
    const wanted = expected === undefined ? [] : [entryOf(key, expected)];
    if (!isDeepStrictEqual(mapOf(found), mapOf(wanted))) return false;
    await writeSettings(database, transaction, new Map([[key, value]]));
    return true;
  });
}
