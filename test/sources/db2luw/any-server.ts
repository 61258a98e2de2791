// What must hold on every Db2. It runs on the stand-in in every test run, and on a real server under `npm run test:db2`.
// It acts only on connections that it has made, and its daemon's rules select only those.
import { randomBytes } from 'node:crypto';
import { Connection } from '../../../src/sources/db2luw/connection.js';
import { db2luwSource } from '../../../src/sources/db2luw/source.js';
import { startDaemon } from '../../support/daemon.js';
import { eventually } from '../../support/program.js';
import { actOn, never, openSource, pollOf } from '../../support/source.js';

const RUNAWAY = `SELECT COUNT(*) FROM SYSCAT.COLUMNS A, SYSCAT.COLUMNS B, SYSCAT.COLUMNS C, SYSCAT.COLUMNS D
  WHERE A.COLNO + B.COLNO + C.COLNO + D.COLNO < 0 AND A.COLNAME <> 'a secret'`;
const uniqueName = () => `TW${randomBytes(6).toString('hex').toUpperCase()}`;

/** A connection of an application, known by its `name`. Unless told to, it never commits. */
function clientOf(t, { host, port, database, user, password, tls, ca, driver }, { commits = false } = {}) {
  const name = uniqueName();
  const security = `${tls || ca ? 'Security=SSL;' : ''}${ca ? `SSLServerCertificate=${ca};` : ''}`;
  const connectionString = `DATABASE=${database};HOSTNAME=${host};PORT=${port};PROTOCOL=TCPIP;UID=${user};PWD=${password};${security}ProgramName=${name};AutoCommit=${Number(commits)};`;
  const connection = new Connection({ connectionString, driver }, password);
  t.teardown(() => connection.close());
  const run = (sql) => connection.query(sql, never);
  /** Resolves to the error, or to undefined if the statement finished. */
  const start = (sql) =>
    run(sql).then(
      () => undefined,
      (error) => error,
    );
  const isConnected = () =>
    connection.query('SELECT 1 FROM SYSIBM.SYSDUMMY1', never, { reconnect: false }).then(
      () => true,
      () => false,
    );
  return { name, run, start, isConnected };
}

/** `settings` are a db2luw source's, less `type` and `ssid`. */
export async function testAnyServer(t, settings) {
  const warnings = [];
  const source = await openSource(t, db2luwSource, { ssid: 'luw', ...settings }, warnings);
  const threadOf = (client, holds = () => true) =>
    eventually(`${client.name} in a poll`, async () =>
      (await pollOf(source)).threads.find((it) => it.correlation === client.name && holds(it)),
    );

  await t.test('it has every privilege, and protects its own connection', async (t) => {
    const { threads, complete } = await pollOf(source);
    t.same([complete, await source.diagnose(never), warnings], [true, [], []]);
    t.ok(threads.some((it) => it.correlation === 'threadwarden' && it.protected));
  });

  await t.test('it sees a runaway, and a cancel ends the statement and keeps the connection', async (t) => {
    const client = clientOf(t, settings);
    const ended = client.start(RUNAWAY);
    const thread = await threadOf(client, (it) => it.activityId && it.cpu > 0 && it.getpages > 0 && it.rowsRead > 0);
    t.has(thread, { where: 'DB2', protected: false, authid: settings.user.toUpperCase(), blockedBy: [] });
    t.match(thread.statement, /^SELECT COUNT.* < \? AND A.COLNAME <> \?$/);
    t.ok(thread.cpu < thread.elapsed * 64 + 1 && thread.elapsed < 600, 'times are in seconds');
    t.has(await actOn(source, 'cancel-ddf', thread), { result: 'done' });
    t.has(await ended, { sqlstate: '57014' });
    t.ok(await client.isConnected());
    t.has(await actOn(source, 'cancel-ddf', thread), { result: 'gone' });
  });

  await t.test('it sees who blocks whom, and forcing the holder frees the waiter', async (t) => {
    const [owner, table] = [clientOf(t, settings, { commits: true }), uniqueName()];
    await owner.run(`CREATE TABLE ${table} (N INTEGER)`);
    t.teardown(() => owner.run(`DROP TABLE ${table}`));
    const [holder, waiter] = [clientOf(t, settings), clientOf(t, settings)];
    await holder.run(`LOCK TABLE ${table} IN EXCLUSIVE MODE`);
    const locked = waiter.start(`LOCK TABLE ${table} IN EXCLUSIVE MODE`);
    const { blockedBy } = await threadOf(waiter, (it) => it.blockedBy.length);
    const thread = await threadOf(holder, (it) => it.idle > 0);
    t.same([thread.where, blockedBy, thread.pageLocks > 0], ['PGM', [thread.token], true]);
    t.has(await actOn(source, 'force', thread), { result: 'done' });
    t.equal(await locked, undefined);
    await eventually('the holder to go', async () => !(await holder.isConnected()));
    await eventually(
      'a second FORCE to find nobody',
      async () => (await actOn(source, 'force', thread)).result === 'gone',
    );
  });

  await t.test('the daemon cancels a runaway, and does not go on to force it', async (t) => {
    const [client, bystander] = [clientOf(t, settings), clientOf(t, settings)];
    const policy = `MONITOR WAKEUP_INTERVAL(1) IDLE_THREAD(YES)
      LIMIT POLICY_ID(RUNAWAY) CORRELATION(${client.name},${bystander.name}) MAX_CPU(500ms)
        ACTION(CANCEL,FORCE) ESCALATE_AFTER(1m)`;
    await bystander.run('SELECT 1 FROM SYSIBM.SYSDUMMY1');
    const ended = client.start(RUNAWAY);
    const sources = [{ type: 'db2luw', ssid: 'LUW', ...settings, password: '${DB2_PASSWORD}' }];
    const daemon = await startDaemon(t, { policy, config: { sources }, env: { DB2_PASSWORD: settings.password } });
    t.has(await ended, { sqlstate: '57014' });
    await eventually('the closing row', async () => (await daemon.story()).length > 1);
    const wakeups = () => daemon.metric('wakeup_duration_seconds_count');
    const then = await wakeups();
    await eventually('two more wakeups', async () => (await wakeups()) >= then + 2);

    const { token } = await threadOf(client);
    t.same(await daemon.story(), [`${token} RUNAWAY Cancel Pending`, `${token} RUNAWAY Cancel Successful`]);
    t.same([await client.isConnected(), await bystander.isConnected()], [true, true]);
    const { code, stdout, stderr } = await daemon.stop();
    t.same([code, `${stdout}${stderr}`.includes(settings.password)], [0, false]);
  });
}
