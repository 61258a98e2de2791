import t from 'tap';
import { decodeSharedName } from '../../../src/sources/postgres/encodings.js';
import { postgresSource } from '../../../src/sources/postgres/source.js';
import { query, startPostgres } from '../../support/postgres.js';
import { ADMIN_SHUTDOWN, openSession } from '../../support/postgres-session.js';
import { actOn, openSource, pollOf, refusalOf } from '../../support/source.js';

t.setTimeout(300_000);

const server = await startPostgres(t);
const urlOf = (role, database = 'postgres') =>
  `postgres://${encodeURIComponent(role)}:test@127.0.0.1:${server.port}/${database}`;
const sql = (text, database?) => query(urlOf('postgres', database), text);
const createDatabase = (name, encoding) =>
  sql(`CREATE DATABASE ${name} ENCODING ${encoding} LOCALE 'C' TEMPLATE template0`);
await sql(`CREATE ROLE warden LOGIN PASSWORD 'test' IN ROLE pg_read_all_stats, pg_signal_backend`);
await createDatabase('latin', 'LATIN1');

const open = (t, database?) => openSource(t, postgresSource, { ssid: 'pg1', url: urlOf('warden', database) });
const seen = async (source, { pid }) => (await pollOf(source)).threads.find(({ token }) => token === pid);
async function sessionOf(t, role, database?) {
  await sql(`CREATE ROLE "${role}" LOGIN PASSWORD 'test'`);
  return openSession(t, urlOf(role, database));
}

await t.test('a role has the same name, whichever database it was made from or is watched from', async (t) => {
  const [fromUtf8, fromLatin] = [await sessionOf(t, 'prüfer'), await sessionOf(t, 'renamed')];
  await sql('ALTER ROLE renamed RENAME TO "müller"', 'latin');
  for (const database of ['postgres', 'latin']) {
    const source = await open(t, database);
    t.has(await seen(source, fromUtf8), { authid: 'prüfer' }, database);
    t.has(await seen(source, fromLatin), { authid: 'müller' }, database);
  }
});

await t.test("a table's name is read in its database's encoding", async (t) => {
  const app = await openSession(t, urlOf('postgres', 'latin'));
  await app.run('BEGIN; CREATE TABLE "bücher" (); COMMIT; BEGIN; LOCK "bücher"');
  t.match((await seen(await open(t, 'latin'), app)).locks, [{ database: 'latin', table: 'bücher' }]);
});

await t.test("a statement is masked by PostgreSQL's rules, in its database's encoding", async (t) => {
  const app = await openSession(t, urlOf('postgres', 'latin'));
  const source = await open(t);
  await app.run('BEGIN');
  await app.run(String.raw`SELECT E'it\'s', $a$ ' $a$, 42 AS "größe" -- why`);
  t.equal((await seen(source, app)).statement, 'SELECT ?, ?, ? AS "größe"');
  await app.run('COMMIT');
  t.equal((await seen(source, app))?.statement, undefined);
});

await t.test('names and statements that will not decode break no poll, and the names are unknown', async (t) => {
  await createDatabase('raw', 'SQL_ASCII');
  const withByte = (statement) => String.raw`DO $$ BEGIN EXECUTE E'${statement.replace('?', '\\xfc')}'; END $$`;
  const app = await sessionOf(t, 'stray', 'raw');
  await sql(withByte('ALTER ROLE stray RENAME TO "str?y"'), 'raw');
  await sql(withByte('CREATE TABLE "b?cher" (); GRANT ALL ON ALL TABLES IN SCHEMA public TO PUBLIC'), 'raw');
  await app.run(`BEGIN; ${withByte('LOCK "b?cher"')}`);
  await (await openSession(t, urlOf('postgres', 'latin'))).run(`SELECT 'grüße'`);

  for (const database of ['postgres', 'latin', 'raw']) {
    const thread = await seen(await open(t, database), app);
    t.has(thread, { authid: undefined, plan: 'raw' }, database);
    t.ok(thread.unknown.includes('authid'));
  }
  const source = await open(t, 'raw');
  const thread = await seen(source, app);
  t.match(thread.locks, [{ table: 'b\uFFFDcher' }]);
  t.has(await actOn(source, 'force', thread), { result: 'done' });
});

await t.test(
  'a backend keeps the name of its dropped role, which is unknown to a source that never saw it',
  async (t) => {
    const [source, app] = [await open(t), await sessionOf(t, 'lease_7')];
    await seen(source, app);
    await sql('DROP ROLE lease_7');
    await app.run('BEGIN');
    const thread = await seen(source, app);
    t.has(thread, { authid: 'lease_7', where: 'PGM' });
    t.notOk(thread.unknown.includes('authid'));

    const afterRestart = await seen(await open(t), app);
    t.equal(afterRestart.authid, undefined);
    t.ok(afterRestart.unknown.includes('authid'));

    t.equal(refusalOf(source, 'force', thread), undefined);
    await actOn(source, 'force', thread);
    t.equal(await app.lost, ADMIN_SHUTDOWN);
  },
);

await t.test(
  'an application name that the server garbles is unknown, like a host name that it does not look up',
  async (t) => {
    const source = await open(t);
    const named = async (application_name) => seen(source, await openSession(t, server.url, { application_name }));
    t.same((await named('report')).unknown, ['workstation']);
    t.same((await named('prüfung')).unknown, ['correlation', 'clientApplication', 'workstation']);
  },
);

t.test('a shared name is decoded only if it has one reading', async (t) => {
  for (const [hex, encodings, name] of [
    ['6dfc', ['UTF8', 'LATIN1', 'LATIN9'], 'mü'],
    ['6dfc', ['UTF8'], undefined],
    ['6dfc', ['LATIN1', 'WIN1251'], undefined],
    ['6dfc', ['LATIN1', 'SQL_ASCII'], undefined],
    ['6dc3bc', ['SQL_ASCII'], 'mü'],
    ['6dc3bc', ['UTF8', 'EUC_JP'], undefined],
    ['b7d0cdfd', ['UTF8', 'EUC_JP'], '経理'],
  ]) {
    t.equal(decodeSharedName(Buffer.from(hex, 'hex'), encodings), name, `${hex} among ${encodings}`);
  }
});

await t.test('locks that cannot all be named are unknown', async (t) => {
  const tables = Array.from({ length: 21 }, (_, index) => `many${index}`);
  await sql(tables.map((table) => `CREATE TABLE ${table} ();`).join(' '));
  const app = await openSession(t, urlOf('postgres'));
  const [here, elsewhere] = [await open(t), await open(t, 'latin')];
  const locksFrom = async (source) => {
    const { locks, unknown = [] } = await seen(source, app);
    return [locks.length, unknown.includes('locks')];
  };
  await app.run('BEGIN');
  t.strictSame(await locksFrom(elsewhere), [0, false]);
  await app.run(`LOCK ${tables.slice(1).join()}`);
  t.strictSame(
    [await locksFrom(here), await locksFrom(elsewhere)],
    [
      [20, false],
      [0, true],
    ],
  );
  await app.run('LOCK many0');
  t.strictSame(await locksFrom(here), [20, true]);
});

await t.test('temporary files count for their own session, if the role may list them', async (t) => {
  const [sorter, other] = [await openSession(t, urlOf('postgres')), await openSession(t, urlOf('postgres'))];
  await other.run('BEGIN');
  await sorter.run(`BEGIN; SET LOCAL work_mem = 64;
    DECLARE sorted CURSOR FOR SELECT n FROM generate_series(1, 100000) n ORDER BY -n; FETCH sorted`);
  await sql(`CREATE ROLE monitor LOGIN PASSWORD 'test' IN ROLE pg_monitor`);
  const source = await openSource(t, postgresSource, { ssid: 'pg1', url: urlOf('monitor') });
  t.ok((await seen(source, sorter)).workfileBytes > 500_000);
  t.equal((await seen(source, other)).workfileBytes, 0);

  const warnings = [];
  const context = { warn: (_, message) => warnings.push(message) };
  const [unprivileged] = await postgresSource.open({ ssid: 'pg1', url: urlOf('warden') }, context);
  t.teardown(() => unprivileged.close());
  t.strictSame([(await seen(unprivileged, sorter)).workfileBytes, warnings], [undefined, []]);
  await unprivileged.poll({ idleThreads: false, limitsWorkfile: true, signal: new AbortController().signal });
  t.match(warnings, [/MAX_WORKFILE cannot fire: the role needs pg_monitor/]);
});
