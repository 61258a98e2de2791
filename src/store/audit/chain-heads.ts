import type { Chain, Database } from '../drivers/database.js';

/** The store lacks rows that it had: a backup was restored, or a failover lost commits. */
export class RolledBack extends Error {}

/** Remembers the last row seen in each hash chain, to tell when the store has gone back to an earlier state. */
export class ChainHeads {
  private seen = new Map<string, Chain>();

  constructor(private readonly database: Database) {}

  /** Throws a RolledBack, each time until the rows are back or `forget` is called. */
  async check(): Promise<void> {
    const { seen } = this;
    // Taken before the read: another check may see a later head meanwhile.
    const expected = [...seen.values()];
    const chains = await this.read();
    for (const old of expected) {
      if (await this.stillHas(old, chains.get(old.ssid))) continue;
      throw new RolledBack('it was restored or rolled back to an earlier state, and has lost audit rows');
    }
    for (const chain of chains.values()) {
      if (chain.head_position > (seen.get(chain.ssid)?.head_position ?? 0)) seen.set(chain.ssid, chain);
    }
  }

  forget(): void {
    this.seen = new Map();
  }

  private async read(): Promise<Map<string, Chain>> {
    const chains = await this.database.main.selectFrom('audit_chains').selectAll().execute();
    return new Map(chains.map((chain) => [chain.ssid, chain]));
  }

  /** A longer chain proves nothing: another replica may have added to the restored one. */
  private async stillHas(old: Chain, current: Chain | undefined): Promise<boolean> {
    if (!current || current.head_position <= old.head_position) return current?.head_hash === old.head_hash;
    const query = this.database.main.selectFrom('thread_audit').select('row_hash').where('id', '=', old.head_id);
    const row = await query.executeTakeFirst();
    if (row) return row.row_hash === old.head_hash;
    return ((await this.read()).get(old.ssid)?.pruned_position ?? 0) >= old.head_position;
  }
}
