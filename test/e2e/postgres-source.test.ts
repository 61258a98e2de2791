import t from 'tap';
import { startDaemon } from '../support/daemon.js';
import { query, startPostgres } from '../support/postgres.js';
import { ADMIN_SHUTDOWN, openSession, QUERY_CANCELED } from '../support/postgres-session.js';
import { eventually } from '../support/program.js';

t.setTimeout(600_000);

const POLICY = `
  MONITOR WAKEUP_INTERVAL(1) NOTIFY_MAXIMUM(1)
  EXCLUDE POLICY_ID(BACKUP) CORRELATION(backup)
  LIMIT POLICY_ID(LONG) AUTHID(reports) MAX_ELAPSED(2s) ACTION(WARNING,CANCEL)
  LIMIT POLICY_ID(HOLDER) AUTHID(shop) MAX_WAITERS(1) ACTION(WARNING,CANCEL,FORCE)
  LIMIT POLICY_ID(PATIENT) AUTHID(pool) MAX_WAITERS(0) ACTION(CANCEL,FORCE) ESCALATE_AFTER(1h)`;

const server = await startPostgres(t);
const as = (role) => server.url.replace('postgres:test', `${role}:secret-${role}`);
await (
  await openSession(t, server.url)
).run(`
  ${['reports', 'shop', 'pool'].map((role) => `CREATE ROLE ${role} LOGIN PASSWORD 'secret-${role}';`).join('')}
  CREATE ROLE warden LOGIN PASSWORD 'secret-warden' IN ROLE pg_read_all_stats, pg_signal_backend;
  CREATE TABLE orders AS SELECT id, 0 AS total FROM generate_series(1, 10) id;
  GRANT ALL ON orders TO PUBLIC`);

const daemon = await startDaemon(t, {
  policy: POLICY,
  config: { sources: [{ type: 'postgres', ssid: 'PG1', url: '${PG_URL}' }] },
  env: { PG_URL: as('warden') },
});

const storyOf = async ({ pid }) => (await daemon.story(`thread_token=${pid}`)).map((line) => line.replace(/^\d+ /, ''));
const storyUpTo = (session, line) =>
  eventually(line, async () => {
    const story = await storyOf(session);
    return story.includes(line) && story;
  });

await t.test('a runaway query is warned and cancelled, and bystanders live', async (t) => {
  const backup = await openSession(t, as('reports'), { application_name: 'backup' });
  const [idle, busy] = [await openSession(t, as('reports')), await openSession(t, as('reports'))];
  const runaway = await openSession(t, as('reports'));
  await backup.run('BEGIN');
  let code;
  void runaway.start('SELECT pg_sleep(600)').then((result) => (code = result));
  const shortOnes = new Set();
  while (!code) shortOnes.add(await busy.start('SELECT pg_sleep(0.05)'));

  t.equal(code, QUERY_CANCELED);
  t.same(await storyUpTo(runaway, 'LONG Cancel Successful'), [
    'LONG Warn Successful',
    'LONG Cancel Pending',
    'LONG Cancel Successful',
  ]);
  const [, cancel] = await daemon.audit(`thread_token=${runaway.pid}`);
  t.has(cancel, { db2_subsystem: 'PG1', plan_name: 'postgres', action_method: `pg_cancel_backend(${runaway.pid})` });
  t.same([...shortOnes], ['finished'], 'a connection that is always busy, in short transactions, is left alone');
  t.same([await storyOf(backup), await storyOf(idle)], [[], []]);
  for (const session of [backup, idle, runaway]) t.equal(await session.start('COMMIT'), 'finished');
});

await t.test('a lock holder idle in its transaction survives CANCEL and is forced; its waiters go on', async (t) => {
  const holder = await openSession(t, as('shop'));
  const waiters = await Promise.all([1, 2, 3, 4].map(() => openSession(t, as('shop'))));
  await holder.run('BEGIN; UPDATE orders SET total = 100 WHERE id = 1');
  const updates = waiters.map((waiter) => waiter.start('UPDATE orders SET total = total + 1 WHERE id = 1'));

  t.equal(await holder.lost, ADMIN_SHUTDOWN);
  t.same(await Promise.all(updates), Array(4).fill('finished'));
  t.same(await waiters[0].run('SELECT total FROM orders WHERE id = 1'), [{ total: 4 }]);
  t.same(await storyUpTo(holder, 'HOLDER Force Successful'), [
    'HOLDER Warn Successful',
    'HOLDER Cancel Pending',
    'HOLDER Force Pending',
    'HOLDER Force Successful',
  ]);
});

await t.test("a pooled connection's next transaction is never punished for its last", async (t) => {
  const [pooled, waiter] = [await openSession(t, as('pool')), await openSession(t, as('shop'))];
  await pooled.run('BEGIN; UPDATE orders SET total = 1 WHERE id = 2');
  const update = waiter.start('UPDATE orders SET total = 2 WHERE id = 2');
  await storyUpTo(pooled, 'PATIENT Cancel Pending');
  // The cancel may be on its way still, and then stops the first of these.
  await eventually('the commit', async () => (await pooled.start('COMMIT')) === 'finished');
  await eventually('the next transaction', async () => (await pooled.start('BEGIN')) === 'finished');
  t.equal(await update, 'finished');

  await storyUpTo(pooled, 'PATIENT Cancel Successful');
  const polled = () => daemon.metric('last_poll_success_timestamp_seconds');
  const before = await polled();
  await eventually('more wakeups', async () => (await polled()) > before + 1);
  t.same(await storyOf(pooled), ['PATIENT Cancel Pending', 'PATIENT Cancel Successful']);
  t.equal(await pooled.start('SELECT 1; COMMIT'), 'finished');
});

await t.test('of a writer idle in its transaction and the queue behind it, only the writer is ended', async (t) => {
  const { url } = await startPostgres(t);
  const [head, middle, ...queue] = await Promise.all([1, 2, 3, 4, 5, 6].map(() => openSession(t, url)));
  await head.run('CREATE TABLE stock AS SELECT id, 0 AS total FROM generate_series(1, 2) id');
  const add = (id) => `UPDATE stock SET total = total + 1 WHERE id = ${id}`;
  // The one in the middle is the oldest, and has the most direct waiters.
  await middle.run(`BEGIN; ${add(2)}`);
  await head.run(`BEGIN; ${add(1)}`);
  const updates = [middle.start(`${add(1)}; COMMIT`), ...queue.map((waiter) => waiter.start(add(2)))];
  await eventually('the queue', async () => (await query(url, 'SELECT FROM pg_locks WHERE NOT granted')).length === 5);

  const daemon = await startDaemon(t, {
    policy: `
      MONITOR WAKEUP_INTERVAL(500ms) NOTIFY_MAXIMUM(1)
      LIMIT POLICY_ID(FORGOTTEN) UOW_IDLE(3s) ACTION(FORCE)
      LIMIT POLICY_ID(HOLDER) MAX_WAITERS(2) ACTION(WARNING,CANCEL)
      LIMIT POLICY_ID(LONG) MAX_ELAPSED(1s) WAITING(NO) ACTION(CANCEL)`,
    config: { sources: [{ type: 'postgres', ssid: 'PG1', url }] },
  });
  t.equal(await head.lost, ADMIN_SHUTDOWN);
  t.same(await Promise.all(updates), Array(5).fill('finished'));
  t.same(await middle.run('SELECT total FROM stock ORDER BY id'), [{ total: 1 }, { total: 5 }]);
  await eventually('the end to be recorded', async () =>
    (await daemon.story()).includes(`${head.pid} FORGOTTEN Force Successful`),
  );
  t.same([...new Set((await daemon.audit()).map((row) => row.thread_token))], [head.pid]);
});

await t.test('an EXCLUDE holds for a name that the server cannot give, and others are still ended', async (t) => {
  const { url } = await startPostgres(t);
  await query(url, `CREATE ROLE lease_7 LOGIN PASSWORD 'test'`);
  const dropped = await openSession(t, url.replace('//postgres:', '//lease_7:'));
  await query(url, 'DROP ROLE lease_7');
  const garbled = await openSession(t, url, { application_name: 'prüfung' });
  for (const session of [dropped, garbled]) await session.run('BEGIN');
  const offender = await openSession(t, url);
  await offender.run('BEGIN');

  const daemon = await startDaemon(t, {
    policy: `
      MONITOR WAKEUP_INTERVAL(200ms)
      EXCLUDE POLICY_ID(LEASES) AUTHID(lease%)
      EXCLUDE POLICY_ID(AUDITS) CORRELATION(prüfung)
      LIMIT POLICY_ID(LONG) MAX_ELAPSED(1s) ACTION(FORCE)`,
    config: { sources: [{ type: 'postgres', ssid: 'PG1', url }] },
  });
  t.equal(await offender.lost, ADMIN_SHUTDOWN);
  await eventually('the end to be recorded', async () =>
    (await daemon.story()).includes(`${offender.pid} LONG Force Successful`),
  );
  for (const session of [dropped, garbled]) t.equal(await session.start('COMMIT'), 'finished');
});

await t.test('polling resumes after the server restarts, and the log never shows the password', async (t) => {
  await server.stop();
  await eventually('the source to be down', async () => (await daemon.metric('source_up')) === 0);
  await server.start();
  const runaway = await openSession(t, as('reports'));
  t.equal(await runaway.start('SELECT pg_sleep(600)'), QUERY_CANCELED);
  t.equal(await daemon.metric('source_up'), 1);
  const { code, stdout, stderr } = await daemon.stop();
  t.equal(code, 0);
  t.notMatch(stdout + stderr, 'secret-warden');
});

t.test("the store's own sessions on the watched server are protected", async (t) => {
  const { url } = await startPostgres(t);
  const config = { store: url, sources: [{ type: 'postgres', ssid: 'PG1', url }] };
  const daemon = await startDaemon(t, { policy: 'MONITOR WAKEUP_INTERVAL(100ms) IDLE_THREAD(YES)', config });
  // A session is known to be ours a moment after it has connected.
  const clients = await eventually('all its sessions to be protected', async () => {
    const { threads } = (await daemon.get('/api/v1/threads?connection=client%25')).body;
    return threads.length > 2 && threads.every((thread) => thread.protected) && threads;
  });
  t.match(clients, Array(clients.length).fill({ exempt: 'it is protected' }));
});
