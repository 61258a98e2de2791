import { randomBytes } from 'node:crypto';
import { mkdir, open, type FileHandle } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { sql } from 'kysely';
import { hashOf } from './chain.js';
import { COLUMN_NAMES, type ViewedRow } from './columns.js';
import { lockSubsystem } from '../commit.js';
import type { Chain, Database, LinkedRow } from '../drivers/database.js';
import { jsonLinesOf } from './export.js';
import { unlinkRows } from '../incidents/write.js';
import type { Store } from '../store.js';

export * from './retention-setting.js';

export interface PruneOptions {
  /** Milliseconds since 1970. */
  before: number;
  /** A folder. */
  exportTo?: string;
  /** Ends the work after the batch in hand, without an error. */
  signal?: AbortSignal;
}

export interface Pruned {
  rows: number;
  rulesets: number;
  /** Where the rows were saved. */
  file?: string;
  /** Subsystems whose chain has a fault among its old rows. The evidence, and all after it, was left in place. */
  broken: string[];
}

const BATCH_ROWS = 250;

/** The file of one run. It is made with the first rows, so a run with nothing to delete leaves nothing. */
class Archive {
  path?: string;
  private file?: FileHandle;
  private length = 0;

  constructor(private readonly folder: string) {}

  /** Resolves once the rows would survive a power cut. */
  async save(rows: LinkedRow[]): Promise<void> {
    const file = (this.file ??= await this.create());
    const visible = rows.map((row) => Object.fromEntries(COLUMN_NAMES.map((it) => [it, row[it]])) as ViewedRow);
    const bytes = Buffer.from(jsonLinesOf(visible));
    try {
      await file.appendFile(bytes);
      await file.sync();
      this.length += bytes.length;
    } catch (error) {
      await file.truncate(this.length);
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.file?.close();
  }

  private async create(): Promise<FileHandle> {
    const made = await mkdir(this.folder, { recursive: true });
    const stamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    this.path = join(this.folder, `audit-${stamp}-${randomBytes(3).toString('hex')}.jsonl`);
    this.file = await open(this.path, 'ax');
    // A new name lasts only once the folder that holds it is flushed; Windows has no such step.
    for (let folder = this.folder; process.platform !== 'win32'; folder = dirname(folder)) {
      const handle = await open(folder, 'r');
      await handle.sync().finally(() => handle.close());
      if (made === undefined || folder === dirname(made)) break;
    }
    return this.file;
  }
}

/** Deletes the start of each chain, up to its first row that is not older than `before`. What remains verifies. */
export async function prune({ database }: Store, { before, exportTo, signal }: PruneOptions): Promise<Pruned> {
  const archive = exportTo === undefined ? undefined : new Archive(resolve(exportTo));
  const cutoff = new Date(before).toISOString();
  const pruned: Pruned = { rows: 0, rulesets: 0, broken: [] };
  try {
    for (const { ssid } of await database.main.selectFrom('audit_chains').select('ssid').orderBy('ssid').execute()) {
      for (let more = true; more && !signal?.aborted;) {
        const { chain, rows, broken } = await oldestRows(database, ssid, cutoff);
        if (rows.length) await archive?.save(rows);
        const deleted = await deleteRows(database, chain, rows);
        pruned.rows += deleted;
        if (broken) pruned.broken.push(ssid);
        more = deleted === BATCH_ROWS;
      }
    }
  } finally {
    await archive?.close();
  }
  if (!signal?.aborted) pruned.rulesets = await pruneRulesets(database, before);
  return { ...pruned, ...(archive?.path && { file: archive.path }) };
}

function oldestRows({ reader }: Database, ssid: string, cutoff: string) {
  const snapshot = reader.transaction().setIsolationLevel('repeatable read');
  return snapshot.execute(async (db) => {
    const chain = await db.selectFrom('audit_chains').selectAll().where('ssid', '=', ssid).executeTakeFirstOrThrow();
    const found = await db
      .selectFrom('thread_audit')
      .selectAll()
      .where('db2_subsystem', '=', ssid)
      .where('id', '>', chain.pruned_id)
      .where('id', '<=', chain.head_id)
      .orderBy('id')
      .limit(BATCH_ROWS)
      .execute();
    const rows: LinkedRow[] = [];
    for (const row of found) {
      if (row.action_timestamp >= cutoff) break;
      const previousHash = rows.at(-1)?.row_hash ?? chain.pruned_hash;
      // Keep the row before a break too: if it was altered and rehashed, only the next row shows that.
      if (hashOf(previousHash, row) !== row.row_hash) return { chain, rows: rows.slice(0, -1), broken: true };
      rows.push(row);
    }
    return { chain, rows, broken: false };
  });
}

async function deleteRows(database: Database, { ssid, pruned_id, pruned_position }: Chain, rows: LinkedRow[]) {
  const last = rows.at(-1);
  if (!last) return 0;
  return database.main.transaction().execute(async (transaction) => {
    await lockSubsystem(database, transaction, ssid);
    const { numUpdatedRows } = await transaction
      .updateTable('audit_chains')
      .set({ pruned_id: last.id, pruned_hash: last.row_hash, pruned_position: pruned_position + rows.length })
      .where('ssid', '=', ssid)
      .where('pruned_id', '=', pruned_id)
      .executeTakeFirst();
    // Another replica got there first.
    if (!numUpdatedRows) return 0;
    const ids = rows.map(({ id }) => id);
    await transaction.deleteFrom('thread_audit').where('id', 'in', ids).execute();
    await unlinkRows(transaction, ssid, ids);
    return rows.length;
  });
}

/** A rule set stays while it is the latest, or a row, a thread's or subsystem's state, or a setting names it. */
async function pruneRulesets(database: Database, before: number): Promise<number> {
  const { reader, main } = database;
  const old = await reader
    .selectFrom('rulesets')
    .select('hash')
    .where('used_at', '<', Math.floor(before))
    .where('used_at', '<', (query) => query.selectFrom('rulesets').select(({ fn }) => fn.max('used_at').as('latest')))
    .execute();
  if (!old.length) return 0;
  const named = await reader.selectFrom('thread_audit').select('ruleset_hash').distinct().execute();
  const inRows = new Set(named.map((row) => row.ruleset_hash));
  let deleted = 0;
  for (const { hash } of old.filter((ruleset) => !inRows.has(ruleset.hash))) {
    const { rows: mentions } = await sql`
      select 1 from (select entry from standings union all select entry from settings union all select json from states)
      as kept where ${database.fitsMask(sql.ref('entry'), `%${hash}%`)} limit 1`.execute(reader);
    if (mentions.length) continue;
    const unused = main.deleteFrom('rulesets').where('hash', '=', hash).where('used_at', '<', Math.floor(before));
    deleted += Number((await unused.executeTakeFirst()).numDeletedRows);
  }
  return deleted;
}
