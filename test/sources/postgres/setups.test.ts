// The source and the store against TLS, poolers, standbys and a server that is full.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import t from 'tap';
import { parseConfig } from '../../../src/config/config.js';
import { examine } from '../../../src/daemon/doctor.js';
import { waitForStore } from '../../../src/daemon/state/wait-for-store.js';
import { connect } from '../../../src/sources/postgres/client/connect.js';
import { parseUrl } from '../../../src/sources/postgres/client/url.js';
import { postgresSource } from '../../../src/sources/postgres/source.js';
import { openStore } from '../../../src/store/open.js';
import { idsOf, opened, rowsOf } from '../../store/stores.js';
import { makeCertificates } from '../../support/certificates.js';
import { startPgBouncer } from '../../support/pgbouncer.js';
import { freePort, ORDINARY_USER, postgresProgram, query, startPostgres } from '../../support/postgres.js';
import { openSession, QUERY_CANCELED } from '../../support/postgres-session.js';
import { eventually, folderWith } from '../../support/program.js';
import { actOn, never, openSource, pollOf } from '../../support/source.js';

t.setTimeout(300_000);

const { ca, server: pair, client: stranger } = makeCertificates(t);
chmodSync(join(ca, '..'), 0o755);
chmodSync(pair.key, 0o600);
if (ORDINARY_USER.uid) chownSync(pair.key, ORDINARY_USER.uid, ORDINARY_USER.gid);
const tls = { ssl: 'on', ssl_cert_file: pair.cert, ssl_key_file: pair.key };
const server = await startPostgres(t, { ...tls, max_prepared_transactions: 2 });
const admin = await openSession(t, server.url);
await admin.run(`
  CREATE ROLE scram LOGIN PASSWORD 'a%41:b'; CREATE ROLE trusted LOGIN;
  CREATE ROLE aloof LOGIN NOINHERIT PASSWORD 'test' IN ROLE pg_monitor;
  CREATE TABLE orders AS SELECT 1 AS id; CREATE TABLE stock (id int)`);
const access = [
  'all scram 127.0.0.1/32 scram-sha-256',
  'all trusted 127.0.0.1/32 trust',
  'all,replication all all password',
];
writeFileSync(join(server.data, 'pg_hba.conf'), access.map((line) => `host ${line}\n`).join(''));
await admin.run('SELECT pg_reload_conf()');

const as = (login, parameters = '') => `${server.url.replace('postgres:test', login)}?${parameters}`;
const open = (t, url, more = {}, warnings = []) =>
  openSource(t, postgresSource, { ssid: 'pg1', url, ...more }, warnings);
const threadOf = (source, pid, wanted = (thread) => thread.where === 'DB2') =>
  eventually(`backend ${pid}`, async () => (await pollOf(source)).threads.find((it) => it.token === pid && wanted(it)));

async function ask(url, expression, env = {}) {
  const session = await connect(parseUrl(url, env), { settings: { jit: 'off' } });
  const { rows } = await session.queryAlone(`SELECT (${expression}) AS answer`, []).finally(() => session.end());
  return rows[0].answer;
}
const isEncrypted = (url, env?) => ask(url, 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()', env);
await eventually('the new access rules', () => ask(as('trusted'), 'true').catch(() => false));

await t.test('sslmode works as in psql', async (t) => {
  const modes = { '': true, disable: false, allow: false, prefer: true, require: true };
  for (const [mode, encrypted] of Object.entries(modes)) {
    t.equal(await isEncrypted(as('trusted', `sslmode=${mode}`)), encrypted, mode);
  }
  t.ok(await isEncrypted(as('trusted', 'sslmode=verify-full'), { PGSSLROOTCERT: ca }));
  const byName = (mode) => as('trusted', `host=localhost&sslmode=${mode}&sslrootcert=${ca}`);
  t.ok(await isEncrypted(byName('verify-ca')));
  await t.rejects(isEncrypted(byName('verify-full')), /altnames|does not match/);
  await t.rejects(isEncrypted(as('trusted', `sslmode=require&sslrootcert=${stranger.cert}`)), /certificate/);
  await t.rejects(openStore(as('trusted', 'sslmode=verify-full')), { name: 'InputError', message: /certificate/ });
});

await t.test('doctor and start-up warn of an sslmode that does not check the server', async (t) => {
  const url = `${await server.newDatabase()}?sslmode=require`;
  const folder = folderWith(t, { 'rules.txt': 'LIMIT PID(A) MAX_ELAPSED(60) ACTION(WARN)' });
  const settings = { policy: 'rules.txt', store: url, sources: [{ type: 'postgres', ssid: 'PG1', url }] };
  const findings = await examine(parseConfig(JSON.stringify(settings), join(folder, 'config.yaml')));
  t.strictSame(
    findings.filter(({ detail }) => detail.includes('verify-full')).map(({ subject, result }) => [subject, result]),
    [
      ['store', 'warning'],
      ['source PG1', 'warning'],
    ],
  );
  const logged = [];
  await (await waitForStore(url, 1000, { warn: (...words) => logged.push(words.join()) }, never)).close();
  t.match(logged, [/verify-full/]);
});

await t.test("node-postgres's time-outs are honoured, but lengthen none of the store's", async (t) => {
  const timeouts = 'statement_timeout=9s&lock_timeout=3600000&idle_in_transaction_session_timeout=3600000';
  const store = await openStore(`${await server.newDatabase()}?${timeouts}&query_timeout=60000`);
  const { rows } = await sql`select current_setting('statement_timeout') as statement,
    current_setting('lock_timeout') as lock, current_setting('idle_in_transaction_session_timeout') as idle`
    .execute(store.database.main)
    .finally(() => store.close());
  t.same(rows, [{ statement: '9s', lock: '1h', idle: '15s' }]);
  t.ok(await pollOf(await open(t, as('postgres:test', `${timeouts}&store_schema=public`))));
  await t.rejects(ask(as('trusted', 'query_timeout=50'), 'pg_sleep(5)'), /Query read timeout/);
});

await t.test('require_auth and channel_binding refuse a weaker login', async (t) => {
  const scram = (parameters) => ask(as('scram:a%2541:b', parameters), 'true');
  t.ok(await scram('channel_binding=require&require_auth=scram-sha-256'));
  await t.rejects(scram('channel_binding=require&sslmode=allow'), /channel_binding/);
  await t.rejects(scram('require_auth=!scram-sha-256'), /require_auth forbids/);
  for (const login of ['trusted', 'postgres:test']) {
    await t.rejects(ask(as(login, 'require_auth=scram-sha-256'), 'true'), /require_auth forbids/);
    await t.rejects(ask(as(login, 'channel_binding=require'), 'true'), /channel_binding/);
  }
});

await t.test('a password comes from its key or a password file, and one that is missing is named', async (t) => {
  t.ok(await pollOf(await open(t, as('scram'), { password: 'a%41:b' })));
  const passfile = join(folderWith(t, { pgpass: '*:1:*:scram:no\n127.0.0.1:*:*:scram:a%41\\:b\n' }), 'pgpass');
  chmodSync(passfile, 0o600);
  t.ok(await ask(as('scram', `passfile=${passfile}`), 'true'));
  const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length;
  const before = sockets();
  await t.rejects(openStore(as('scram')), { name: 'InputError', message: /asks for a password, and none is given/ });
  await eventually('the socket to close', () => sockets() <= before);
});

await t.test("doctor's advice to a role that does not inherit works", async (t) => {
  const source = await open(t, as('aloof:test'));
  const faults = await source.diagnose(never);
  t.equal(faults.length, 2);
  for (const fault of faults) await admin.run(fault.split(': ')[1]);
  t.same(await source.diagnose(never), []);
});

await t.test('the source keeps its backend through an idle time-out and a refused signal', async (t) => {
  await admin.run(`ALTER ROLE aloof SET idle_session_timeout = '1h'`);
  t.equal(await ask(as('aloof:test'), `current_setting('idle_session_timeout')`), '0');
  const source = await open(t, as('aloof:test', 'application_name=keeper'));
  const backends = () => admin.run(`SELECT pid FROM pg_stat_activity WHERE application_name = 'keeper'`);
  const superuser = await openSession(t, server.url);
  const thread = await threadOf(source, superuser.pid, () => true);
  const before = await backends();
  t.match(await actOn(source, 'force', thread), { result: 'failed' });
  await pollOf(source);
  t.same(await backends(), before);
});

await t.test('a store whose server is full shares the connection that it has', async (t) => {
  await admin.run(`CREATE ROLE few LOGIN PASSWORD 'test' CONNECTION LIMIT 1; CREATE SCHEMA few AUTHORIZATION few`);
  const store = await opened(t, as('few:test', 'store_schema=few'));
  const commits = await Promise.all(rowsOf(4).map((row) => store.commit({ ssid: 'DB2A', rows: [row] })));
  t.same(commits.flatMap(({ rowIds }) => rowIds).sort(), [1, 2, 3, 4]);
});

await t.test('a queue behind a prepared transaction gets a warning that names it', async (t) => {
  const [app, waiter] = [await openSession(t, server.url), await openSession(t, server.url)];
  await app.run(`BEGIN; UPDATE orders SET id = 2; PREPARE TRANSACTION 'order-2'`);
  await app.run(`BEGIN; INSERT INTO stock VALUES (1); PREPARE TRANSACTION 'harmless'`);
  const source = await open(t, server.url);
  await pollOf(source);
  t.same(source.warnings, []);
  const update = waiter.start('UPDATE orders SET id = 3');
  await threadOf(source, waiter.pid, ({ blockedBy }) => blockedBy?.length);
  t.match(source.warnings, { length: 1, 0: /'order-2' in database postgres/ });
  for (const name of ['order-2', 'harmless']) await app.run(`ROLLBACK PREPARED '${name}'`);
  await update;
  await pollOf(source);
  t.same(source.warnings, []);
});

await t.test('behind PgBouncer', async (t) => {
  const modes = ['session', 'transaction', 'statement'];
  const pools = Object.fromEntries(modes.map((mode) => [mode, `dbname=postgres pool_mode=${mode}`]));
  const urlOf = await startPgBouncer(t, server, { ...pools, one: `${pools.transaction} pool_size=1` });
  const SETTINGS = `SELECT name, setting FROM pg_settings ORDER BY 1`;
  const untouched = await query(urlOf('one'), SETTINGS);

  for (const pool of ['session', 'one']) {
    await admin.run(`CREATE SCHEMA "In ${pool}"`);
    const store = await opened(t, `${urlOf(pool)}?store_schema=In%20${pool}`);
    for (const round of [1, 2]) {
      const { fence } = await store.leases.acquire('DB2A', 'me', '');
      await store.commit({ ssid: 'DB2A', fence, rows: rowsOf(1) });
      t.equal((await idsOf(store)).length, round, `the store works through ${pool}`);
    }
    t.same(await admin.run(`SELECT count(*)::int FROM "In ${pool}".thread_audit`), [{ count: 2 }]);
  }
  await t.rejects(openStore(urlOf('statement')), { name: 'InputError', message: /statement pooling/ });
  await t.rejects(openStore(urlOf('none')), { name: 'InputError', message: /no such database|authentication/ });
  await t.rejects(openStore(`${urlOf('one')}?options=-csearch_path%3Dfew`), {
    name: 'InputError',
    message: /key schema/,
  });
  await t.rejects(openStore(`${urlOf('one')}?store_schema=none`), {
    name: 'InputError',
    message: /schema none does not/,
  });

  const pooled = await open(t, urlOf('one'));
  const runaway = await openSession(t, server.url);
  const sleeping = runaway.start('SELECT pg_sleep(600)');
  t.has(await actOn(pooled, 'cancel-ddf', await threadOf(pooled, runaway.pid)), { result: 'done' });
  t.equal(await sleeping, QUERY_CANCELED);
  t.match(pooled.warnings, [/pooler/]);
  t.same(await query(urlOf('one'), SETTINGS), untouched, 'the application finds no setting of ours');

  const direct = await open(t, server.url);
  const store = await opened(t, `${urlOf('one')}?store_schema=In%20one&application_name=ours`);
  await store.database.main.transaction().execute(async () => {
    const ours = (await pollOf(direct)).threads.filter(({ correlation }) => correlation?.startsWith('ours'));
    t.match(ours, { length: 1, 0: { protected: true } }, 'a pooled backend is protected in our transaction');
  });
  const app = await openSession(t, urlOf('one'));
  const [{ pid }] = await app.run('SELECT pg_backend_pid() AS pid');
  const borrowed = app.start('SELECT pg_sleep(600)');
  t.has(await actOn(direct, 'cancel-ddf', await threadOf(direct, pid)), { result: 'done' }, 'but not once lent out');
  t.equal(await borrowed, QUERY_CANCELED);
});

await t.test('with a standby', async (t) => {
  const folder = folderWith(t);
  if (ORDINARY_USER.uid) chownSync(folder, ORDINARY_USER.uid, ORDINARY_USER.gid);
  const [data, port, options] = [join(folder, 'data'), await freePort(), { cwd: folder, ...ORDINARY_USER }];
  execFileSync(postgresProgram('pg_basebackup'), ['-d', server.url, '-D', data, '-R', '-N', '-c', 'fast'], options);
  const settings = [
    'max_standby_streaming_delay=-1',
    'max_prepared_transactions=2',
    'listen_addresses=127.0.0.1',
    'fsync=off',
  ];
  const flags = ['-D', data, '-p', String(port), '-k', '', ...settings.flatMap((setting) => ['-c', setting])];
  const child = spawn(postgresProgram('postgres'), flags, { ...options, stdio: 'ignore' });
  const ended = once(child, 'close');
  t.teardown(() => (child.kill('SIGQUIT'), ended));
  const on = (ports, parameters = '') =>
    `postgres://postgres:test@${ports.map((it) => `127.0.0.1:${it}`)}/postgres?${parameters}`;
  await eventually('the standby', () => ask(on([port]), 'true').catch(() => false));

  const portFor = (ports, attrs) => ask(on(ports, `target_session_attrs=${attrs}`), 'inet_server_port()');
  const down = await freePort();
  for (const attrs of ['read-write', 'primary']) t.equal(await portFor([down, port, server.port], attrs), server.port);
  for (const attrs of ['read-only', 'standby', 'prefer-standby'])
    t.equal(await portFor([server.port, port], attrs), port);
  t.equal(await portFor([down, server.port], 'prefer-standby'), server.port);
  await t.rejects(portFor([down, port], 'primary'), /ECONNREFUSED.*; .*read-only standby/);
  await t.rejects(openStore(on([port], 'store_schema=few')), { name: 'Error', message: /read-only standby/ });
  await (await opened(t, on([port, server.port], 'store_schema=few'))).ping();

  const said = [];
  const source = await open(t, on([port]), {}, said);
  const [report, bystander, reader] = await Promise.all([1, 2, 3].map(() => openSession(t, on([port]))));
  await report.run('BEGIN; SELECT FROM orders');
  await bystander.run('BEGIN; SELECT FROM stock');
  await admin.run('ALTER TABLE orders ADD note text');
  const replay = await eventually('replay to wait', async () =>
    (await pollOf(source)).threads.find(({ connection, blockedBy }) => connection === 'startup' && blockedBy?.length),
  );
  t.has(replay, { protected: true });
  t.same(replay.blockedBy, [report.pid]);
  void reader.start('SELECT FROM orders');
  t.same((await threadOf(source, reader.pid, ({ blockedBy }) => blockedBy?.length)).blockedBy, [replay.token]);
  await source.diagnose(never);
  t.match(said, { length: 1, 0: /on a standby/ });
});
