import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import t from 'tap';
import { postgresSource } from '../../../src/sources/postgres/source.js';
import { threadKey } from '../../../src/thread/thread.js';
import { startPostgres } from '../../support/postgres.js';
import { ADMIN_SHUTDOWN, openSession, QUERY_CANCELED } from '../../support/postgres-session.js';
import { eventually } from '../../support/program.js';
import { actOn, never, openSource, orderFor, pollOf, refusalOf } from '../../support/source.js';

t.setTimeout(300_000);

const server = await startPostgres(t);
const as = (role) => server.url.replace('postgres:test', `${role}:secret-${role}`);
const admin = await openSession(t, server.url);
await admin.run(`
  CREATE ROLE warden LOGIN PASSWORD 'secret-warden' IN ROLE pg_read_all_stats, pg_signal_backend;
  CREATE ROLE "No Rights" LOGIN PASSWORD 'secret-none';
  CREATE ROLE reader LOGIN PASSWORD 'secret-reader' IN ROLE pg_read_all_stats;
  CREATE ROLE app LOGIN PASSWORD 'secret-app';
  CREATE TABLE orders AS SELECT id, 0 AS total FROM generate_series(1, 100) id;
  GRANT ALL ON orders TO app`);
await admin.run('ALTER SYSTEM SET max_prepared_transactions = 2');

const open = (t, url = as('warden'), warnings = []) => openSource(t, postgresSource, { ssid: 'pg1', url }, warnings);
const source = await open(t);
const seen = (session, wanted = () => true, from = source) =>
  eventually(`backend ${session.pid}`, async () =>
    (await pollOf(from)).threads.find((thread) => thread.token === session.pid && wanted(thread)),
  );
const running = (thread) => thread.where === 'DB2';

await t.test('a running query is a thread, and a cancel ends its transaction but not its connection', async (t) => {
  const app = await openSession(t, as('app'), { application_name: 'report' });
  await app.run('BEGIN');
  const query = app.start('SELECT pg_sleep(600) FROM orders');
  const thread = await seen(app, (thread) => running(thread) && thread.locks);
  t.has(thread, { authid: 'app', plan: 'postgres', correlation: 'report', location: '127.0.0.1', commits: 0 });
  t.same(thread.locks, [{ database: 'postgres', space: 'public', table: 'orders', mode: 'AccessShareLock' }]);
  t.match(thread.started, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$/);
  t.ok((await seen(app)).elapsed > thread.elapsed);

  t.same(await actOn(source, 'cancel-ddf', thread), { result: 'done', detail: `pg_cancel_backend(${app.pid})` });
  t.equal(await query, QUERY_CANCELED);
  const aborted = await seen(app, ({ where }) => where === 'IDLE');
  t.not(threadKey(aborted), threadKey(thread), 'the aborted transaction holds nothing, and counts as ended');
  t.has(await actOn(source, 'force', thread), { result: 'gone' });
  t.equal(await app.start('ROLLBACK'), 'finished');
});

await t.test('a transaction that survives the cancel through a savepoint is still the same thread', async (t) => {
  const app = await openSession(t, as('app'));
  await app.run('BEGIN; UPDATE orders SET total = 1 WHERE id = 9; SAVEPOINT s');
  const query = app.start('SELECT pg_sleep(600)');
  const thread = await seen(app, running);
  await actOn(source, 'cancel-ddf', thread);
  t.equal(await query, QUERY_CANCELED);
  t.equal(threadKey(await seen(app, ({ where }) => where === 'PGM')), threadKey(thread));
  await app.run('ROLLBACK');
});

await t.test("a pooled connection's next transaction is not signalled, however soon it starts", async (t) => {
  const app = await openSession(t, as('app'));
  await app.run('BEGIN');
  const first = await seen(app);
  await app.run('COMMIT');
  await app.run('BEGIN');
  t.has(await actOn(source, 'force', first), { result: 'gone' });

  const second = await seen(app);
  const [backend, start] = second.uniqueness.split('.');
  const microsecondEarlier = `${backend}.${(BigInt(`0x${start}`) - 1n).toString(16).toUpperCase()}`;
  t.has(await actOn(source, 'force', { ...second, uniqueness: microsecondEarlier }), { result: 'gone' });
  t.has(await actOn(source, 'force', { token: second.token }), { result: 'gone' }, 'nor is a bare process ID enough');
  t.equal(await app.start('COMMIT'), 'finished');
});

await t.test('a lock holder that is idle in its transaction survives a cancel, and not a force', async (t) => {
  const [holder, waiter] = [await openSession(t, as('app')), await openSession(t, as('app'))];
  await holder.run('BEGIN; UPDATE orders SET total = 1 WHERE id = 1');
  await waiter.run('BEGIN');
  const update = waiter.start('UPDATE orders SET total = 2 WHERE id = 1');
  const waiting = await seen(waiter, ({ blockedBy, lockWait }) => blockedBy.length && lockWait > 0);
  t.same(waiting.blockedBy, [holder.pid]);

  const thread = await seen(holder);
  t.equal(thread.where, 'PGM');
  t.has(await actOn(source, 'cancel-ddf', thread), { result: 'done' });
  t.equal(threadKey(await seen(holder)), threadKey(thread));
  t.has(await actOn(source, 'force', thread), { result: 'done' });
  t.equal(await holder.lost, ADMIN_SHUTDOWN);
  t.equal(await update, 'finished');
  t.ok((await seen(waiter)).lockWait >= waiting.lockWait, 'a wait that is over still counts');
  await waiter.run('COMMIT');
});

await t.test('those who queue for a row or a lock are blocked by its holder, not by each other', async (t) => {
  for (const take of ['UPDATE orders SET total = 5 WHERE id = 5', 'SELECT pg_advisory_xact_lock(5)']) {
    const holder = await openSession(t, as('app'));
    await holder.run(`BEGIN; ${take}`);
    const queue = [];
    for (let place = 0; place < 4; place++) {
      const waiter = await openSession(t, as('app'));
      queue.push(waiter.start(take));
      t.same((await seen(waiter, ({ blockedBy }) => blockedBy?.length)).blockedBy, [holder.pid], take);
    }
    await holder.run('COMMIT');
    await Promise.all(queue);
  }
});

await t.test('a reader that waits only because ALTER TABLE is ahead of it is blocked by that', async (t) => {
  const [first, alter] = [await openSession(t, as('app')), await openSession(t, server.url)];
  const second = await openSession(t, as('app'));
  await first.run('BEGIN; SELECT FROM orders');
  const statements = [alter.start('ALTER TABLE orders ADD note text')];
  t.same((await seen(alter, ({ blockedBy }) => blockedBy?.length)).blockedBy, [first.pid]);
  statements.push(second.start('SELECT FROM orders'));
  t.same((await seen(second, ({ blockedBy }) => blockedBy?.length)).blockedBy, [alter.pid]);
  await first.run('COMMIT');
  await Promise.all(statements);
});

await t.test('an idle connection is inactive, and is dropped only if it has stayed idle', async (t) => {
  const app = await openSession(t, as('app'));
  const before = await seen(app);
  t.has(before, { where: 'IDLE', elapsed: undefined });
  t.type(before.idle, 'number');
  t.notOk((await pollOf(source, false)).threads.some(({ token }) => token === app.pid));
  await app.run('SELECT 1');
  t.has(await actOn(source, 'drop-connection', before, 'CANCEL'), { result: 'gone' });
  t.has(await actOn(source, 'drop-connection', await seen(app), 'CANCEL'), { result: 'done' });
  t.equal(await app.lost, ADMIN_SHUTDOWN);
});

await t.test('parallel workers are tasks of their leader, which can be cancelled', async (t) => {
  const app = await openSession(t, as('app'));
  await app.run(
    `SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('debug_parallel_query', 'force_parallel_mode')`,
  );
  const query = app.start('SELECT pg_sleep(600)');
  const worker = await eventually('a worker', async () =>
    (await pollOf(source)).threads.find(({ parentToken }) => parentToken === app.pid),
  );
  t.match(refusalOf(source, 'force', worker), /ends with its leader/);
  t.has(await actOn(source, 'force', worker), { result: 'failed' });
  t.has(await actOn(source, 'cancel-ddf', await seen(app)), { result: 'done' });
  t.equal(await query, QUERY_CANCELED);
});

await t.test("the server's workers and our own sessions are protected; a borrowed name protects nobody", async (t) => {
  const second = await open(t);
  await pollOf(second);
  const lookalike = await openSession(t, as('warden'), { application_name: 'threadwarden' });
  const { threads } = await pollOf(source);
  const named = threads.filter(({ correlation }) => correlation === 'threadwarden');
  t.same(
    named.filter((thread) => !thread.protected).map(({ token }) => token),
    [lookalike.pid],
  );
  const guarded = threads.filter((thread) => thread.protected);
  t.equal(guarded.filter(({ authid }) => authid === 'warden').length, 2);
  t.ok(guarded.some(({ connection }) => connection === 'checkpointer'));

  const superuser = await open(t, server.url);
  for (const thread of guarded) t.not((await actOn(superuser, 'force', thread)).result, 'done', thread.connection);
});

await t.test('what the role may not see or signal is said, with the grant that mends it', async (t) => {
  const app = await openSession(t, as('app'));
  await app.run('BEGIN');
  const thread = await seen(app);
  t.same(await source.diagnose(never), []);
  t.equal(refusalOf(source, 'force', thread), undefined);
  t.match(refusalOf(source, 'force', await seen(admin)), /only a superuser/);
  t.match(await actOn(source, 'force', await seen(admin)), {
    result: 'failed',
    detail: /permission denied|must be a superuser/,
  });

  const reader = await open(t, as('reader'));
  t.equal((await pollOf(reader)).complete, true);
  t.match(refusalOf(reader, 'cancel-ddf', thread), /pg_signal_backend/);

  const warnings = [];
  const blind = await open(t, server.url.replace('postgres:test', 'No%20Rights:secret-none'), warnings);
  t.equal((await pollOf(blind)).complete, false, 'a hidden transaction has not ended');
  await pollOf(blind);
  t.match(warnings, { length: 1, 0: /pg_read_all_stats/ });
  t.match(await actOn(blind, 'force', thread), { result: 'failed', detail: /pg_read_all_stats/ });
  t.match(await blind.diagnose(never), [/GRANT pg_read_all_stats TO "No Rights"/, /GRANT pg_signal_backend/]);
  t.equal(await app.start('COMMIT'), 'finished');
});

await t.test('one who waits for a session that is out of sight is still waiting', async (t) => {
  const [holder, waiter] = [await openSession(t, server.url), await openSession(t, as('app'))];
  await holder.run('BEGIN; LOCK orders');
  const read = waiter.start('SELECT FROM orders');
  const sameRole = await open(t, as('app'));
  t.same((await seen(waiter, ({ blockedBy }) => blockedBy?.length, sameRole)).blockedBy, [holder.pid]);
  t.notOk((await pollOf(sameRole)).threads.some(({ token }) => token === holder.pid));
  await holder.run('COMMIT');
  await read;
});

await t.test('no message holds the password', async (t) => {
  const refused = await pollOf(await open(t, as('app').replace('secret-app', 'hunter2'))).catch((error) => error);
  t.match(refused.message, /password authentication failed/);
  t.notMatch(refused.message, /hunter2/);
  for (const url of [
    'mysql://app:hunter2@127.0.0.1/db',
    'postgres://app:12/hunter2@127.0.0.1/db',
    'postgres://app:hunter2#@127.0.0.1/db',
    'postgres://app:hunter2@127.0.0.1:port/db',
    'postgres://app:hunter2@127.0.0.1/db?sslrootcert=no-such-file.pem',
  ]) {
    const error = await open(t, url).catch((error) => error);
    t.match(error, { name: 'InputError', message: /^source PG1: url / });
    t.notMatch(error.message, /hunter2/);
  }
});

await t.test('a link that goes silent holds nothing up, and leaves the outcome of a signal unknown', async (t) => {
  let swallow;
  const link = createServer((near) => {
    const far = connect(server.port, '127.0.0.1');
    near.on('data', (data) => (swallow ? swallow() : far.write(data)));
    near.on('error', () => {}).on('close', () => far.destroy());
    far.on('error', () => {}).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(link, 'listening');
  const distant = await open(t, as('warden').replace(`:${server.port}/`, `:${link.address().port}/`));
  t.teardown(() => void link.close());
  const cutOff = () => {
    const control = new AbortController();
    swallow = () => control.abort(new Error('timed out'));
    return control.signal;
  };

  const app = await openSession(t, as('app'));
  const order = orderFor(distant, 'force', await seen(app, undefined, distant));
  const control = new AbortController();
  const cutOffSignal = () => void (swallow = () => control.abort(new Error('timed out')));
  t.match(await distant.act(order, control.signal, cutOffSignal), { result: 'unknown', detail: /timed out/ });
  t.match(await distant.act(order, cutOff()), { result: 'failed' }, 'while connecting, nothing has been sent');
  await t.rejects(distant.poll({ idleThreads: true, signal: cutOff() }), /timed out/);
  swallow = undefined;
  t.ok(await seen(app, undefined, distant));
});

await t.test('polling resumes after a restart, and shows a prepared transaction as protected', async (t) => {
  await server.stop();
  await t.rejects(pollOf(source));
  await server.start();
  const [app, waiter] = [await openSession(t, as('app')), await openSession(t, as('app'))];
  await app.run(`BEGIN; UPDATE orders SET total = 3 WHERE id = 3; PREPARE TRANSACTION 'order-3'`);
  const update = waiter.start('UPDATE orders SET total = 4 WHERE id = 3');
  t.same((await seen(waiter, ({ blockedBy }) => blockedBy?.length)).blockedBy, [0]);
  const prepared = (await pollOf(source)).threads.find(({ token }) => token === 0);
  t.has(prepared, { protected: true, correlation: 'order-3', authid: 'app' });
  t.match(await actOn(source, 'force', prepared), { result: 'failed', detail: /COMMIT PREPARED/ });
  await app.run(`COMMIT PREPARED 'order-3'`);
  t.equal(await update, 'finished');
});
