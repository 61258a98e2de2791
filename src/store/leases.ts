import { sql } from 'kysely';
import type { Sql } from './drivers/database.js';
import type { PostgresDatabase } from './drivers/postgres.js';
import type { Lease, Leases } from './store.js';

export interface FencingLeases extends Leases {
  isHeld(connection: Sql, name: string, fence: number): Promise<boolean>;
  /** As `isHeld`, and also keeps the transaction from committing after the lease has expired. */
  holdUntilCommit(transaction: Sql, name: string, fence: number): Promise<boolean>;
}

/** Leases in memory, for SQLite: the file lock already keeps out any other daemon. */
export function localLeases(): FencingLeases {
  const held = new Map<string, Lease>();
  // From the clock, so that fences rise across restarts too.
  let lastFence = Date.now();
  const isHeld = (_: Sql, name: string, fence: number) => Promise.resolve(held.get(name)?.fence === fence);
  return {
    acquire(name, holder, address) {
      const old = held.get(name);
      const lease = { name, holder, address, fence: old?.holder === holder ? old.fence : ++lastFence };
      held.set(name, lease);
      return Promise.resolve({ ...lease });
    },
    release(name, holder) {
      if (held.get(name)?.holder === holder) held.delete(name);
      return Promise.resolve();
    },
    list: () => Promise.resolve([...held.values()].sort((a, b) => (a.name < b.name ? -1 : 1)).map((it) => ({ ...it }))),
    isHeld,
    holdUntilCommit: isHeld,
  };
}

const FIELDS = ['name', 'holder', 'address', 'fence'] as const;

/** Leases in PostgreSQL. A lease's row is never deleted, because the next fence is counted from it. */
export function sharedLeases({ leasing, now }: PostgresDatabase, leaseMs: number): FencingLeases {
  const unexpired = (connection: Sql) => connection.selectFrom('leases').where('expires_at', '>', now);
  const fenced = (connection: Sql, name: string, fence: number) =>
    unexpired(connection).where('name', '=', name).where('fence', '=', fence);
  return {
    async acquire(name, holder, address) {
      // Looking first takes no lock, so asking for another's lease never waits for that replica's commit.
      const current = await unexpired(leasing).select('holder').where('name', '=', name).executeTakeFirst();
      if (current && current.holder !== holder) return undefined;
      const expiry = sql<number>`${now} + ${Math.ceil(leaseMs)}`;
      const isRenewal = sql<boolean>`leases.holder = ${holder} and leases.expires_at > ${now}`;
      return leasing
        .insertInto('leases')
        .values({ name, holder, address, fence: 1, expires_at: expiry })
        .onConflict((conflict) =>
          conflict
            .column('name')
            .doUpdateSet({ holder, address, expires_at: expiry, fence: sql`leases.fence + (not (${isRenewal}))::int` })
            .where(sql<boolean>`leases.holder = ${holder} or leases.expires_at <= ${now}`),
        )
        .returning(FIELDS)
        .executeTakeFirst();
    },

    async release(name, holder) {
      const own = leasing.updateTable('leases').where('name', '=', name).where('holder', '=', holder);
      await own.set({ expires_at: 0 }).execute();
    },

    list: () => unexpired(leasing).select(FIELDS).orderBy('name').execute(),

    isHeld: async (connection, name, fence) =>
      !!(await fenced(connection, name, fence).select('name').executeTakeFirst()),

    // The row lock keeps a successor out until this transaction ends, and the server ends it when the lease does.
    async holdUntilCommit(transaction, name, fence) {
      const remaining = sql`greatest(expires_at - ${now}, 1)::text`;
      const deadline = sql`set_config('idle_in_transaction_session_timeout', ${remaining}, true)`;
      return !!(await fenced(transaction, name, fence).select(deadline.as('deadline')).forShare().executeTakeFirst());
    },
  };
}
