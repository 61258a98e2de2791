import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { inBatches, insertBatch } from './drivers/batches.js';
import type { Database, Sql } from './drivers/database.js';
import { KEY_LENGTH } from './drivers/storable.js';

/** A form of the key that an index can hold. A thread's key has names of any length and with any character. */
function slotOf(key: string): string {
  const quoted = JSON.stringify(key);
  return quoted.length <= KEY_LENGTH ? quoted : hash('sha256', quoted);
}

const entryOf = (key: string, json: string) => ({ slot: slotOf(key), entry: `[${JSON.stringify(key)},${json}]` });

export const mapOf = (rows: readonly { entry: string }[]): Map<string, unknown> =>
  new Map(rows.map(({ entry }) => JSON.parse(entry) as [string, unknown]));

/** Values by key; undefined deletes. */
type Changes<Value = unknown> = ReadonlyMap<string, Value | undefined>;

const deleted = (changes: Changes) => [...changes].filter(([, value]) => value === undefined).map(([key]) => key);
const kept = <Value>(changes: Changes<Value>) =>
  [...changes].filter((it): it is [string, Value] => it[1] !== undefined);

export async function writeThreadStates(database: Database, transaction: Sql, ssid: string, changes: Changes<string>) {
  for await (const keys of inBatches(deleted(changes))) {
    await transaction.deleteFrom('standings').where('ssid', '=', ssid).where('slot', 'in', keys.map(slotOf)).execute();
  }
  for await (const batch of inBatches(kept(changes))) {
    const rows = batch.map(([key, json]) => ({ ssid, ...entryOf(key, json) }));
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
    const rows = batch.map(([key, value]) => entryOf(key, JSON.stringify(value)));
    const replace = 'on conflict (slot) do update set entry = excluded.entry';
    await insertBatch(database, transaction, 'settings', rows, replace);
  }
}

export function swapSetting(database: Database, key: string, expected: unknown, value: unknown): Promise<boolean> {
  return database.main.transaction().execute(async (transaction) => {
    await database.lock(transaction, 'settings');
    const found = await transaction.selectFrom('settings').select('entry').where('slot', '=', slotOf(key)).execute();
    const wanted = expected === undefined ? [] : [entryOf(key, JSON.stringify(expected))];
    if (!isDeepStrictEqual(mapOf(found), mapOf(wanted))) return false;
    await writeSettings(database, transaction, new Map([[key, value]]));
    return true;
  });
}
