import { sql } from 'kysely';
import { inBatches, insertBatch } from './drivers/batches.js';
import type { Database, Sql } from './drivers/database.js';
import { storableText } from './drivers/storable.js';
import type { NewNotice, Outbox } from './store.js';

const jsonOf = (payload: unknown) => JSON.stringify(payload ?? null);

/** Queues notices, and counts those dropped from full queues. Concurrent replicas may overfill one slightly. */
export async function enqueue(
  database: Database,
  transaction: Sql,
  notices: readonly NewNotice[],
): Promise<Map<string, number>> {
  const dropped = new Map<string, number>();
  if (!notices.length) return dropped;
  const queues = await transaction
    .selectFrom('outbox')
    .select(['channel', sql<number>`count(*)`.as('length')])
    .groupBy('channel')
    .execute();
  const lengths = new Map(queues.map(({ channel, length }) => [channel, length]));
  const admitted = notices.filter(({ channel, capacity }) => {
    const hasRoom = (lengths.get(channel) ?? 0) < capacity;
    const counts = hasRoom ? lengths : dropped;
    counts.set(channel, (counts.get(channel) ?? 0) + 1);
    return hasRoom;
  });
  const { now } = await transaction.selectNoFrom(database.now.as('now')).executeTakeFirstOrThrow();
  for await (const batch of inBatches(admitted)) {
    const rows = batch.map(({ channel, recipient, payload }) => ({
      channel,
      recipient: storableText(recipient),
      json: jsonOf(payload),
      attempts: 0,
      created_at: now,
      due_at: now,
    }));
    await insertBatch(database, transaction, 'outbox', rows);
  }
  return dropped;
}

export function outboxOn({ main, now, kind }: Database): Outbox {
  const after = (ms: number) => sql<number>`${now} + ${Math.ceil(ms)}`;
  return {
    async claim(channel, holder, limit, claimMs) {
      const claimed = await main
        .with(
          (name) => name('due').materialized(),
          (db) =>
            db
              .selectFrom('outbox')
              .select('id')
              .where('channel', '=', channel)
              .where('due_at', '<=', now)
              .orderBy('id')
              .limit(limit)
              .$if(kind === 'postgres', (query) => query.forUpdate().skipLocked()),
        )
        .updateTable('outbox')
        .set((row) => ({ holder, due_at: after(claimMs), attempts: row('attempts', '+', 1) }))
        .where('id', 'in', (query) => query.selectFrom('due').select('id'))
        .returning(['id', 'recipient', 'json', 'attempts', 'created_at'])
        .execute();
      return claimed
        .sort((a, b) => a.id - b.id)
        .map(({ id, recipient, json, attempts, created_at: createdAt }) => {
          return { id, channel, recipient, payload: JSON.parse(json) as unknown, attempts, createdAt };
        });
    },

    async finish(ids) {
      if (!ids.length) return;
      await main.transaction().execute(async (transaction) => {
        for await (const batch of inBatches(ids)) {
          await transaction.deleteFrom('outbox').where('id', 'in', batch).execute();
        }
      });
    },

    async retry(id, delayMs, payload) {
      const json = payload === undefined ? undefined : jsonOf(payload);
      await main
        .updateTable('outbox')
        .set({ holder: null, due_at: after(delayMs), json })
        .where('id', '=', id)
        .execute();
    },

    async resume() {
      await main
        .updateTable('outbox')
        .set({ holder: null, due_at: now })
        .where('due_at', '>', now)
        .$if(kind === 'postgres', (query) => query.where('holder', 'is', null))
        .execute();
    },

    async queues() {
      const queues = await main
        .selectFrom('outbox')
        .select(['channel', sql<number>`count(*)`.as('length'), sql<number>`${now} - min(created_at)`.as('age')])
        .groupBy('channel')
        .orderBy('channel')
        .execute();
      return queues.map(({ channel, length, age }) => ({ channel, length, oldestAge: Math.max(age, 0) / 1000 }));
    },
  };
}
