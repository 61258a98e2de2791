import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { DatabaseSync } from '@photostructure/sqlite';
import { sql } from 'kysely';
import t from 'tap';
import { describeLocation, openStore } from '../../src/store/open.js';
import { FencedError } from '../../src/store/store.js';
import { verifyAudit } from '../../src/store/audit/verify.js';
import { startPostgres } from '../support/postgres.js';
import { eventually, folderWith, ROOT } from '../support/program.js';
import { idsOf, opened, rowsOf, run } from './stores.js';

function startWriter(t, location) {
  const command = ['-u', 'NODE_OPTIONS', process.execPath, join(ROOT, 'test/store/writer.mjs'), location];
  const child = spawn('env', command, { stdio: ['pipe', 'pipe', 'inherit'] });
  t.teardown(() => child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const answer = async () => JSON.parse((await lines.next()).value);
  const ask = (call, options) => (child.stdin.write(`${JSON.stringify({ call, ...options })}\n`), answer());
  return { child, ask, answer };
}

/** A way to the server that holds back a client's bytes from where `stallAt` says, until `resume`. */
async function startRelay(t, url, stallAt) {
  const sockets = [];
  const held = [];
  let onStall;
  const stalled = new Promise((done) => (onStall = done));
  const relay = createServer((client) => {
    const server = connect(Number(new URL(url).port), '127.0.0.1');
    for (const socket of [client, server]) sockets.push(socket.on('error', () => {}));
    server.pipe(client);
    client.on('end', () => server.end());
    client.on('data', (bytes) => {
      const at = stallAt(bytes);
      server.write(at < 0 ? bytes : bytes.subarray(0, at));
      if (at < 0) return;
      client.pause();
      held.push(() => server.write(bytes.subarray(at)) && client.resume());
      onStall();
    });
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  t.teardown(() => [relay.close(), ...sockets.map((socket) => socket.destroy())]);
  const resume = () => held.forEach((send) => send());
  return { url: url.replace(/:\d+\//, `:${relay.address().port}/`), stalled, resume };
}

t.test('a location is described without its password', async (t) => {
  t.equal(describeLocation('data/a.db'), 'data/a.db');
  t.equal(
    describeLocation('postgres://warden:secret@db:5432/audit?password=secret'),
    'postgres://warden@db:5432/audit',
  );
  for (const password of ['se/cret', '12/secret', '12?secret', 'se#cret']) {
    t.equal(describeLocation(`postgres://warden:${password}@db/audit`), 'postgres://...');
  }
  await t.rejects(openStore('postgres://a:se/cret@127.0.0.1/b'), { name: 'InputError', message: /\.\.\.: .*percent-/ });
  await t.rejects(openStore('mysql://127.0.0.1/b'), { name: 'InputError', message: /a path or a postgres/ });
});

t.test('a file that is no store is refused and left as it is', async (t) => {
  const folder = folderWith(t, { 'notes.txt': 'not a database, '.repeat(100) });
  const other = new DatabaseSync(join(folder, 'other.db'));
  other.exec('create table orders (id)');
  other.close();
  const contents = () => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'hex')]);
  const before = contents();
  const refusals = { 'notes.txt': /not a database/, 'other.db': /not a threadwarden store/, '.': /a folder/ };
  for (const [name, message] of Object.entries(refusals)) {
    await t.rejects(openStore(join(folder, name)), { name: 'InputError', message });
  }
  await t.rejects(openStore(join(folder, 'notes.txt/data/a.db')), { message: /its folder cannot be made/ });
  t.strictSame(contents(), before);
});

t.test('a second writer is refused until the first dies, even in the middle of a commit', async (t) => {
  const folder = folderWith(t);
  const [path, alias] = [join(folder, 'store.db'), join(folder, 'alias.db')];
  const { child, ask } = startWriter(t, path);
  await ask('commit', { rows: 2 });
  await ask('commit', { rows: 3, freeze: true });
  symlinkSync(path, alias);
  const refusal = { name: 'InputError', message: /another threadwarden is using this store/ };
  for (const name of [path, alias]) await t.rejects(openStore(name), refusal);
  t.strictSame(await idsOf(await opened(t, path, { readOnly: true })), [2, 1]);
  child.kill('SIGKILL');
  await once(child, 'exit');
  const store = await opened(t, path);
  await t.rejects(openStore(path), refusal);
  t.equal((await store.load('DB2A')).state, '2');
  t.match(await verifyAudit(store), { ok: true, chains: [{ rows: 2 }] });
});

const skip = spawnSync('prlimit', ['--version']).error && 'needs prlimit';
t.test('while files cannot grow, commits and pings fail; then the store recovers by itself', { skip }, async (t) => {
  const path = join(folderWith(t), 'store.db');
  const { child, ask } = startWriter(t, path);
  const limitFiles = (bytes) => execFileSync('prlimit', [`--pid=${child.pid}`, `--fsize=${bytes}:`]);
  await ask('commit', { rows: 1 });
  limitFiles(statSync(`${path}-wal`).size + 100_000);
  for (const rows of [1000, 60_000]) t.match(await ask('commit', { rows }), { fault: /disk/ });
  t.match(await ask('ping'), { fault: /disk/ }, 'though there is room for a few bytes');
  limitFiles('unlimited');
  t.strictSame(await ask('ping'), {});
  t.match(await ask('commit', { rows: 1000 }), { rowIds: [2] });
  t.match(await verifyAudit(await opened(t, path, { readOnly: true })), { ok: true, chains: [{ rows: 1001 }] });
});

t.test('a slow read of a SQLite store holds up no commit and no other read', async (t) => {
  const store = await opened(t, join(folderWith(t), 'store.db'));
  await Promise.all([idsOf(store), idsOf(store)]);
  const counting = sql`with recursive n (i) as (select 1 union all select i + 1 from n where i < 2e7)
    select count(*) from n, threadwarden_format`;
  const slow = counting.execute(store.database.reader).then(() => 'slow');
  const quick = store.commit({ ssid: 'DB2A', rows: rowsOf(1) }).then(() => idsOf(store));
  t.strictSame(await Promise.race([slow, quick]), [1]);
  await slow;
});

const postgres = await startPostgres(t);

t.test(
  'a server that refuses us is bad input; one that is down is not, and is used again when it returns',
  async (t) => {
    const url = await postgres.newDatabase();
    await t.rejects(openStore(url.replace(':test@', ':wrong@')), {
      name: 'InputError',
      message: /^(?!.*wrong).*password/,
    });
    await t.rejects(openStore(`${url}none`), { name: 'InputError', message: /does not exist/ });
    const store = await opened(t, url);
    await run(store, "create database latin encoding 'LATIN1' locale 'C' template template0");
    await t.rejects(openStore(url.replace(/\w+$/, 'latin')), { name: 'InputError', message: /must be UTF8/ });

    const calls = () => [
      store.commit({ ssid: 'DB2A', rows: rowsOf(1) }),
      store.ping(),
      idsOf(store),
      store.leases.list(),
    ];
    await Promise.all(calls());
    await postgres.stop();
    await Promise.all(calls().map((call) => t.rejects(call)));
    await t.rejects(openStore(url), { name: 'Error', message: /ECONNREFUSED/ });
    await postgres.start();
    await Promise.all(calls());
    t.match(await verifyAudit(store), { ok: true, chains: [{ rows: 2 }] });
  },
);

t.test('replicas that start and commit at once make one store and one chain', async (t) => {
  const url = await postgres.newDatabase();
  const replicas = await Promise.all([1, 2, 3].map(() => opened(t, url, { leaseMs: 600_000 })));
  const ruleset = { hash: 'abc', file: 'a', text: '' };
  const work = { ssid: '*', rows: rowsOf(2), settings: new Map([['a', 1]]), ruleset };
  await Promise.all(replicas.flatMap((store) => rowsOf(10).map(() => store.commit(work))));
  t.match(await verifyAudit(replicas[0]), { ok: true, chains: [{ ssid: '*', rows: 60 }] });
  const leases = await Promise.all(replicas.map((store, i) => store.leases.acquire('DB2A', `r${i}`, '')));
  t.strictSame(leases.filter(Boolean), await replicas[0].leases.list());
  t.equal(leases.filter(Boolean).length, 1);
});

/** Leaves every lease this long to run, at the point where a commit writes its first state. */
const endLeasesMidCommit = (store, ms) =>
  run(
    store,
    `create function lapse() returns trigger language plpgsql as
      'begin update leases set expires_at = extract(epoch from clock_timestamp()) * 1000 + ${ms} - 1; return new; end'`,
    'create trigger lapse after insert on states execute function lapse()',
  );

t.test('a lease that lapses during a commit fences it, and is taken anew under a higher fence', async (t) => {
  const store = await opened(t, await postgres.newDatabase(), { leaseMs: 600_000 });
  const { fence } = await store.leases.acquire('DB2A', 'one', '');
  await endLeasesMidCommit(store, 0);
  await t.rejects(store.commit({ ssid: 'DB2A', fence, rows: rowsOf(1), state: '1' }), FencedError);
  t.strictSame(await idsOf(store), []);
  await run(store, 'update leases set expires_at = 1');
  t.equal((await store.leases.acquire('DB2A', 'one', '')).fence, fence + 1);
});

/** Takes over DB2A and commits to it, however long that takes. */
const succeed = (store) =>
  eventually('a successor', async () => {
    const lease = await store.leases.acquire('DB2A', 'successor', '').catch(() => undefined);
    return lease && store.commit({ ssid: 'DB2A', fence: lease.fence, rows: rowsOf(1) }).catch(() => undefined);
  });

t.test('a replica frozen inside a commit is replaced, and commits nothing when it wakes', async (t) => {
  const url = await postgres.newDatabase();
  const store = await opened(t, url, { leaseMs: 600_000 });
  const { child, ask, answer } = startWriter(t, url);
  const { fence } = await ask('acquire');
  await run(store, 'update leases set expires_at = expires_at + 600000');
  t.strictSame(await ask('commit', { rows: 5, fence, freeze: true }), {});
  await run(store, 'update leases set expires_at = 1');
  const { rowIds } = await succeed(store);
  child.kill('SIGCONT');
  t.match(await answer(), { fault: String });
  t.match(await ask('commit', { rows: 1, fence }), { fault: /no longer holds the lease/ });
  t.strictSame(await idsOf(store), rowIds);
});

t.test('a commit that is held up after its last check does not outlive its lease', async (t) => {
  const url = await postgres.newDatabase();
  const store = await opened(t, url);
  const relay = await startRelay(t, url, (bytes) => (bytes.includes('commit\0') && bytes.length < 20 ? 0 : -1));
  const slow = await opened(t, relay.url, { leaseMs: 600_000 });
  const { fence } = await slow.leases.acquire('DB2A', 'slow', '');
  await endLeasesMidCommit(store, 3000);
  const refused = t.rejects(slow.commit({ ssid: 'DB2A', fence, rows: rowsOf(5), state: '1' }), /idle-in-transaction/);
  await relay.stalled;
  t.equal((await store.load('DB2A')).state, undefined, 'load waits to see how the commit ends');
  relay.resume();
  await refused;
  t.strictSame(await idsOf(store), []);
});

t.test('a replica cut off with half a statement sent does not keep its locks', async (t) => {
  const url = await postgres.newDatabase();
  const store = await opened(t, url, { leaseMs: 2000 });
  const relay = await startRelay(t, url, (bytes) => bytes.indexOf('HALFWAY'));
  const cutOff = await opened(t, relay.url, { leaseMs: 2000 });
  const refused = t.rejects(
    cutOff.commit({ ssid: 'DB2A', rows: rowsOf(1, () => ({ plan_name: 'HALFWAY' })) }),
    /administrator/,
  );
  await relay.stalled;
  const { rowIds } = await succeed(store);
  await refused;
  t.strictSame(await idsOf(store), rowIds);
});

t.test('a call that gets no answer times out, and the next has a new connection', async (t) => {
  const url = await postgres.newDatabase();
  const relay = await startRelay(t, url, (bytes) => (bytes.includes('SILENT') ? 0 : -1));
  const store = await opened(t, relay.url, { leaseMs: 2000 });
  await t.rejects(store.leases.acquire('SILENT', 'one', ''), /timeout/);
  t.match(await store.leases.acquire('DB2A', 'one', ''), { holder: 'one' });
});
