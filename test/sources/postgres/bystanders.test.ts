import { once } from 'node:events';
import { createConnection, createServer } from 'node:net';
import t from 'tap';
import { postgresSource } from '../../../src/sources/postgres/source.js';
import { threadKey } from '../../../src/thread/thread.js';
import { startPostgres } from '../../support/postgres.js';
import { ADMIN_SHUTDOWN, openSession, QUERY_CANCELED } from '../../support/postgres-session.js';
import { eventually } from '../../support/program.js';
import { actOn, never, openSource, orderFor, pollOf } from '../../support/source.js';

t.setTimeout(300_000);

const server = await startPostgres(t);
const setup = await openSession(t, server.url);
for (const setting of [
  'wal_level = logical',
  'synchronous_standby_names = absent',
  'synchronous_commit = local',
  'autovacuum_naptime = 1',
]) {
  await setup.run(`ALTER SYSTEM SET ${setting}`);
}
await server.stop();
await server.start();

// A superuser's source, so that nothing is spared for want of a privilege.
const source = await openSource(t, postgresSource, { ssid: 'pg1', url: server.url });
const connect = (t, settings?) => openSession(t, server.url, settings);
const admin = await connect(t);
const [{ version }] = await admin.run(`SELECT current_setting('server_version_num')::int / 10000 AS version`);
await admin.run(`
  CREATE TABLE orders AS SELECT id, 0 AS total FROM generate_series(1, 10) id;
  ALTER TABLE orders SET (autovacuum_enabled = off);
  CREATE INDEX orders_id ON orders (id);
  CREATE FUNCTION slow(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); RETURN id; END'`);

const find = (what, wanted) => eventually(what, async () => (await pollOf(source)).threads.find(wanted));
const seen = ({ pid }, wanted = () => true) =>
  find(`backend ${pid}`, (thread) => thread.token === pid && wanted(thread));
const waiting = ({ blockedBy }) => blockedBy?.length;
const waitsFor = ({ pid }, event) =>
  eventually(event, async () => {
    return (await admin.run(`SELECT FROM pg_stat_activity WHERE pid = ${pid} AND wait_event = '${event}'`)).length;
  });
const cancel = ({ pid }) => admin.run(`SELECT pg_cancel_backend(${pid})`);

await t.test('a commit that waits for a synchronous standby is protected', async (t) => {
  const writer = await connect(t);
  await writer.run('SET synchronous_commit = on');
  await admin.run('SELECT pg_advisory_lock(1)');
  const insert = writer.start('INSERT INTO orders SELECT 11, 0 FROM pg_advisory_xact_lock(1)');
  const before = await seen(writer, waiting);
  t.equal(before.protected, false);
  await admin.run('SELECT pg_advisory_unlock(1)');
  await waitsFor(writer, 'SyncRep');

  t.has(await seen(writer), { uniqueness: before.uniqueness, protected: true });
  for (const mechanism of ['cancel-ddf', 'force']) {
    t.same(await actOn(source, mechanism, before), { result: 'failed', detail: 'not sent: the backend is protected' });
  }
  await cancel(writer);
  t.equal(await insert, 'finished', 'which is the harm: a cancel reports the commit as done');
});

await t.test('a COMMIT is protected, until it is plain that it runs deferred triggers', async (t) => {
  const app = await connect(t);
  await app.run(`
    CREATE TABLE checked (id int);
    CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); RETURN NULL; END';
    CREATE CONSTRAINT TRIGGER slow AFTER INSERT ON checked INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION dawdle()`);
  await app.run('BEGIN; INSERT INTO checked VALUES (1)');
  const commit = app.start('COMMIT');
  await seen(app, (thread) => thread.protected);
  t.has(await actOn(source, 'cancel-ddf', await seen(app, (thread) => thread.protected === false)), { result: 'done' });
  t.equal(await commit, QUERY_CANCELED);
});

await t.test(
  'maintenance is a utility even while it waits for its first lock, and other statements are not',
  async (t) => {
    const [holder, app] = [await connect(t), await connect(t)];
    await holder.run('BEGIN; LOCK orders');
    for (const [statement, connectionType] of [
      ['VACUUM orders', 'UTILITY'],
      ['/* nightly * job */ vacuum (FULL) orders; -- done\n', 'UTILITY'],
      ['-- für heute\n  ANALYSE orders', 'UTILITY'],
      ['CLUSTER orders USING orders_id', 'UTILITY'],
      ['REINDEX TABLE orders', 'UTILITY'],
      ['create  unique\nindex ON orders (id)', 'UTILITY'],
      ['CREATE INDEX CONCURRENTLY ON orders (id)', 'UTILITY'],
      ['DROP INDEX CONCURRENTLY orders_id', 'UTILITY'],
      ['EXPLAIN ANALYZE SELECT FROM orders', 'DRDA'],
      ['/* VACUUM */ SELECT FROM orders', 'DRDA'],
      ['ANALYZE checked; SELECT FROM orders', 'DRDA'],
    ]) {
      const result = app.start(statement);
      await waitsFor(app, 'relation');
      const thread = await seen(app, (thread) => waiting(thread) && thread.connectionType === connectionType);
      const mechanism = connectionType === 'UTILITY' ? 'term-utility' : 'cancel-ddf';
      t.same(
        await actOn(source, mechanism, thread),
        { result: 'done', detail: `pg_cancel_backend(${app.pid})` },
        statement,
      );
      t.equal(await result, QUERY_CANCELED);
      t.equal((await seen(app, ({ where }) => where === 'IDLE')).connectionType, 'DRDA');
    }
    await holder.run('COMMIT');
  },
);

await t.test('what a progress view shows is a utility, whatever statement started it', async (t) => {
  const app = await connect(t);
  await app.run(`
    CREATE TABLE sampled AS SELECT 1 AS id;
    CREATE STATISTICS slow_id ON (slow(id)) FROM sampled`);
  for (const [statement, connectionType] of [
    ['DO $$ BEGIN CREATE INDEX ON orders (slow(id)); END $$', 'UTILITY'],
    ['DO $$ BEGIN ANALYZE sampled; END $$', 'UTILITY'],
    [`COPY sampled FROM PROGRAM 'echo 1' WHERE slow(id) > 0`, 'UTILITY'],
    ['COPY (SELECT pg_sleep(600)) TO STDOUT', 'DRDA'],
  ]) {
    const result = app.start(statement);
    await waitsFor(app, 'PgSleep');
    t.has(await seen(app), { connectionType }, statement);
    await cancel(app);
    t.equal(await result, QUERY_CANCELED);
  }
});

await t.test('a dump or restore is a utility, and its pauses are not idleness', async (t) => {
  for (const application_name of ['pg_dump', 'pg_restore', 'pgBackRest [backup]']) {
    const tool = await connect(t, { application_name });
    await tool.run('BEGIN');
    t.has(await seen(tool), { connectionType: 'UTILITY', where: 'PGM', idle: undefined }, application_name);
    await tool.run('COMMIT');
    const detail = `pg_terminate_backend(${tool.pid})`;
    t.same(await actOn(source, 'term-utility', await seen(tool)), { result: 'done', detail }, 'if a rule ends it');
    t.equal(await tool.lost, ADMIN_SHUTDOWN);
  }
  t.has(await seen(await connect(t, { application_name: 'pg_dumpster' })), { connectionType: 'DRDA' });
});

await t.test("a base backup's control session is a utility from its start to its stop", async (t) => {
  const backup = await connect(t);
  await backup.run(version < 15 ? `SELECT pg_start_backup('b', true, false)` : `SELECT pg_backup_start('b', true)`);
  t.has(await seen(backup), { connectionType: 'UTILITY', where: 'IDLE', idle: undefined });
  await backup.run('SELECT now()');
  t.has(await seen(backup), { connectionType: 'UTILITY', idle: undefined });
  await backup.run(version < 15 ? 'SELECT pg_stop_backup(false, false)' : 'SELECT pg_backup_stop(false)');
  t.match(await seen(backup), { connectionType: 'DRDA', idle: Number });
});

await t.test('a session has idle time, in a transaction or not, unless it holds an advisory lock', async (t) => {
  const app = await connect(t);
  await app.run('SELECT pg_advisory_lock(2)');
  t.has(await seen(app), { where: 'IDLE', idle: undefined });
  await app.run('BEGIN');
  t.has(await seen(app), { where: 'PGM', idle: undefined });
  await app.run('SELECT pg_advisory_unlock(2)');
  const { where, idle, uowElapsed } = await seen(app);
  t.equal(where, 'PGM');
  t.ok(idle > 0 && idle < uowElapsed, 'from its last statement');
  await app.run('COMMIT');
  t.match(await seen(app), { where: 'IDLE', idle: Number });
});

await t.test('replication, logical decoding and autovacuum are never signalled', async (t) => {
  const [walsender, writer, decoder] = [
    await connect(t, { replication: 'database' }),
    await connect(t),
    await connect(t),
  ];
  await admin.run(`
    CREATE TABLE churned WITH (autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1)
    AS SELECT generate_series(1, 20000) AS id`);
  await admin.run(version < 15 ? 'SELECT pg_sleep(0.6)' : 'SELECT pg_stat_force_next_flush()');
  await writer.run('BEGIN; UPDATE orders SET total = 1 WHERE id = 1');
  const slot = decoder.start(`SELECT pg_create_logical_replication_slot('feed', 'pgoutput')`);
  const worker = await find(
    'autovacuum',
    ({ connection, plan }) => connection === 'autovacuum worker' && plan === 'postgres',
  );

  for (const thread of [await seen(walsender), await seen(decoder, waiting), worker]) {
    t.equal(thread.protected, true, thread.connection);
    t.not((await actOn(source, 'force', { ...thread, protected: false })).result, 'done');
  }
  await cancel(decoder);
  t.equal(await slot, QUERY_CANCELED);
  t.equal((await seen(decoder, ({ where }) => where === 'IDLE')).protected, false);
  await writer.run('ROLLBACK');
});

await t.test('a protected backend that waits for a lock is a link in its chain', async (t) => {
  const [holder, walsender] = [await connect(t), await connect(t, { replication: 'database' })];
  await holder.run('BEGIN; LOCK orders');
  const read = walsender.start('SELECT FROM orders');
  t.has(await seen(walsender, waiting), { protected: true, blockedBy: [holder.pid] });
  await holder.run('COMMIT');
  await read;
});

await t.test('every member of a deadlock is waiting', async (t) => {
  const sessions = [await connect(t), await connect(t), await connect(t)];
  const [first, second, queued] = sessions;
  const update = (id) => `UPDATE orders SET total = 1 WHERE id = ${id}`;
  for (const session of sessions) await session.run(`SET deadlock_timeout = '1h'; BEGIN`);
  await first.run(update(1));
  await second.run(update(2));
  for (const [session, id] of [
    [queued, 1],
    [second, 1],
    [first, 2],
  ]) {
    void session.start(update(id));
    await seen(session, waiting);
  }
  for (const session of sessions) {
    const { blockedBy } = await seen(session);
    t.ok(blockedBy.length > 0 && !blockedBy.includes(session.pid));
  }
  for (const { pid } of sessions) await admin.run(`SELECT pg_terminate_backend(${pid})`);
});

await t.test('a deferrable reader waits for the serializable writer ahead of it', async (t) => {
  const [writer, reader] = [await connect(t), await connect(t)];
  await writer.run('BEGIN ISOLATION LEVEL SERIALIZABLE; UPDATE orders SET total = 3 WHERE id = 3');
  const read = reader.start('BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE; SELECT FROM orders; COMMIT');
  t.same((await seen(reader, waiting)).blockedBy, [writer.pid]);
  await writer.run('COMMIT');
  await read;
});

await t.test('a wait whose holder the server does not name is still a wait', async (t) => {
  const [reader, vacuum] = [await connect(t), await connect(t)];
  await reader.run('CREATE TABLE pinned WITH (autovacuum_enabled = off) AS SELECT generate_series(1, 9) AS id');
  await reader.run('BEGIN; DECLARE rows CURSOR FOR SELECT * FROM pinned; FETCH rows');
  const result = vacuum.start('VACUUM FREEZE pinned');
  t.same((await seen(vacuum, waiting)).blockedBy, [0]);
  await reader.run('COMMIT');
  await result;
});

await t.test('a procedure that commits in a loop is one thread, as old as its statement', async (t) => {
  const app = await connect(t);
  await app.run(
    `CREATE PROCEDURE spin() LANGUAGE plpgsql AS 'BEGIN LOOP PERFORM pg_sleep(0.01); COMMIT; END LOOP; END'`,
  );
  const call = app.start('CALL spin()');
  const early = await seen(app, ({ where }) => where === 'DB2');
  const late = await seen(app, ({ elapsed, uowElapsed }) => elapsed > uowElapsed + 0.2);
  t.equal(threadKey(late), threadKey(early));
  t.equal(late.commits, undefined, 'its commits cannot be counted, and are not 0');
  t.has(await actOn(source, 'cancel-ddf', early), { result: 'done' });
  t.equal(await call, QUERY_CANCELED);
});

await t.test('the recheck gets the freshest row, and its reason stops the signal', async (t) => {
  const app = await connect(t, { application_name: 'before' });
  await app.run('BEGIN');
  const order = orderFor(source, 'force', await seen(app));
  await app.run(`SET application_name = 'after'`);
  const outcome = await source.act(order, never, (fresh, others) => {
    t.has(fresh, { token: app.pid, correlation: 'after' });
    t.same(
      [admin, app].map(({ pid }) => others.some(({ token }) => token === pid)),
      [true, false],
    );
    return 'EXCLUDE spares it';
  });
  t.same(outcome, { result: 'failed', detail: 'not sent: EXCLUDE spares it' });
  t.equal(await app.start('COMMIT'), 'finished');
});

await t.test('the signalling statement itself spares what has changed since the recheck', async (t) => {
  let held;
  const link = createServer((near) => {
    const far = createConnection(server.port, '127.0.0.1');
    near.on('data', (data) => void Promise.resolve(held).then(() => far.write(data)));
    near.on('error', () => {}).on('close', () => far.destroy());
    far.on('error', () => {}).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(link, 'listening');
  t.teardown(() => void link.close());
  const url = server.url.replace(`:${server.port}/`, `:${link.address().port}/`);
  const distant = await openSource(t, postgresSource, { ssid: 'pg1', url });
  for (const [statement, event, detail] of [
    ['SET synchronous_commit = on; INSERT INTO orders VALUES (12, 0); COMMIT', 'SyncRep', /^not sent: .*protected/],
    ['CREATE INDEX ON orders (slow(id))', 'PgSleep', /^not sent: .*utility/],
    [`SET application_name = 'payroll'; SELECT pg_sleep(600)`, 'PgSleep', /^not sent: .*name/],
  ]) {
    const app = await connect(t);
    await app.run('BEGIN');
    let result;
    const outcome = await distant.act(orderFor(distant, 'force', await seen(app)), never, () => {
      result = app.start(statement);
      held = waitsFor(app, event);
    });
    t.match(outcome, { result: 'failed', detail }, statement);
    await cancel(app);
    t.not(await result, ADMIN_SHUTDOWN);
  }
});
