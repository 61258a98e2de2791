import { closeSync, openSync, renameSync, rmSync, statSync, truncateSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pino } from 'pino';
import t from 'tap';
import { systemClock } from '../../../src/async/clock.js';
import { SharedSettings } from '../../../src/daemon/state/shared-settings.js';
import { StoreGateway } from '../../../src/daemon/state/store-gateway.js';
import { verifyAudit } from '../../../src/store/audit/verify.js';
import { openStore } from '../../../src/store/open.js';
import { onBothDatabases, opened, pageOf, rowsOf, run } from '../../store/stores.js';
import { query } from '../../support/postgres.js';
import { folderWith } from '../../support/program.js';
import { never } from '../../support/source.js';

t.setTimeout(300_000);

const ENTRY = { action_taken: 'Snooze', action_status: 'Successful' };
const WORK = { ssid: 'DB2A', rows: rowsOf(1) };

function daemonOn(store) {
  const gateway = new StoreGateway(store, pino({ level: 'silent' }), systemClock);
  const settings = new SharedSettings(gateway);
  gateway.lostSettings = async () => ({ settings: await settings.newerThanStored() });
  const faultAfterProbe = async () => (await gateway['probe'](), gateway.fault);
  return { gateway, settings, faultAfterProbe, set: (key, value) => settings.change(ENTRY, new Map([[key, value]])) };
}

/** Copies the tables aside, and gives the function that puts them back. */
async function backUp(store) {
  const tables = ['thread_audit', 'audit_chains', 'settings'];
  await run(store, ...tables.map((name) => `create table old_${name} as select * from ${name}`));
  return () =>
    run(store, ...tables.flatMap((name) => [`delete from ${name}`, `insert into ${name} select * from old_${name}`]));
}

const postgres = await onBothDatabases(t, (t, { fresh }) => {
  t.test('a rollback is noticed and recorded, and the newer settings are kept', async (t) => {
    const store = await fresh(t);
    const { gateway, set, faultAfterProbe } = daemonOn(store);
    await set('rules', { hash: 'old', at: '2026-01-01' });
    const restore = await backUp(store);
    await set('rules', { hash: 'new', at: '2026-01-02' });
    await set('snooze/pause', { since: '2026-01-03' });
    await restore();
    // Another replica makes the chain longer than it was.
    await store.commit({ ssid: '*', rows: rowsOf(5) });
    await t.rejects(gateway.commit(WORK), /restored or rolled back/);
    t.equal(await faultAfterProbe(), undefined);
    t.match(gateway.warnings, [/restored or rolled back/]);
    t.match(Object.fromEntries(await store.settings()), { rules: { hash: 'new' }, 'snooze/pause': {} });
    t.equal((await pageOf(store, { policy_reason: 'STORE_ROLLED_BACK' })).rows.length, 1);
    await gateway.commit(WORK);
    t.match(await verifyAudit(store), { ok: true });
  });

  t.test('rows that retention took are no rollback', async (t) => {
    const store = await fresh(t);
    const { gateway } = daemonOn(store);
    await gateway.commit(WORK);
    await store.commit(WORK);
    await run(store, 'delete from thread_audit where id = 1', 'update audit_chains set pruned_position = 1');
    await t.resolves(gateway.commit(WORK));
  });

  t.test('a store that has lost a table is down until it is back', async (t) => {
    const store = await fresh(t);
    const { faultAfterProbe } = daemonOn(store);
    await run(store, 'alter table standings rename to elsewhere');
    t.match(await faultAfterProbe(), /standings/);
    await run(store, 'alter table elsewhere rename to standings');
    t.equal(await faultAfterProbe(), undefined);
  });
});

t.test('a replica that is behind does not undo what another has written back', async (t) => {
  const store = await opened(t, await postgres.newDatabase());
  const [ahead, behind] = [daemonOn(store), daemonOn(store)];
  const restore = await backUp(store);
  await ahead.set('rules', { hash: 'one', at: '2026-01-01' });
  await behind.settings.sync();
  await ahead.set('rules', { hash: 'two', at: '2026-01-02' });
  await restore();
  await t.rejects(behind.settings.sync(), /rolled back/);
  for (const { faultAfterProbe } of [ahead, behind]) t.equal(await faultAfterProbe(), undefined);
  await behind.settings.sync();
  t.match(behind.settings.all.get('rules'), { hash: 'two' });
});

t.test('a store that takes no audit rows stays down, though it takes other writes', async (t) => {
  const store = await opened(t, await postgres.newDatabase());
  const { gateway, faultAfterProbe } = daemonOn(store);
  await run(store, 'alter table thread_audit add constraint closed check (false)');
  await t.rejects(gateway.commit(WORK));
  t.match(await faultAfterProbe(), /closed/);
  await run(store, 'alter table thread_audit drop constraint closed');
  t.equal(await faultAfterProbe(), undefined);
  t.same((await pageOf(store)).rows, []);
});

t.test('a database that is read-only for a while is left, and used again', async (t) => {
  const url = await postgres.newDatabase();
  const store = await opened(t, url);
  const { gateway, faultAfterProbe } = daemonOn(store);
  const setReadOnly = (value) =>
    query(postgres.url, `alter database ${url.split('/').pop()} set default_transaction_read_only = ${value}`);
  await setReadOnly('on');
  await run(store, 'set default_transaction_read_only = on');
  await t.rejects(gateway.commit(WORK), /read-only/);
  t.match(await faultAfterProbe(), /read-only/);
  await t.rejects(store.database.checkWritable(), /read-only/);
  await setReadOnly('off');
  t.equal(await faultAfterProbe(), undefined);
});

t.test('start-up ends if the store answers, and still fails it', async (t) => {
  const { gateway } = daemonOn(await opened(t, join(folderWith(t), 'store.db')));
  const task = () => gateway.use(() => Promise.reject(new Error('a setting is not JSON')));
  await t.rejects(gateway.retryUntilUp(task, never), {
    name: 'InputError',
    message: /store.db: a setting is not JSON/,
  });
});

t.test('a SQLite store', async (t) => {
  async function running(t) {
    const path = join(folderWith(t), 'data', 'store.db');
    const store = await opened(t, path);
    await store.commit({ ssid: 'DB2A', rows: rowsOf(500) });
    await run(store, 'pragma wal_checkpoint(truncate)');
    return { path, ...daemonOn(store) };
  }
  const overwrite = (path, from) => {
    const file = openSync(path, 'r+');
    writeSync(file, Buffer.alloc(20_000, 0x55), 0, 20_000, from);
    closeSync(file);
  };
  for (const [name, harm, message] of [
    ['folder is deleted', (path) => rmSync(dirname(path), { recursive: true }), /deleted, moved or replaced/],
    ['log is deleted', (path) => rmSync(`${path}-wal`), /-wal was deleted/],
    ['file is emptied', (path) => truncateSync(path), /damaged/],
    ['header is overwritten', (path) => overwrite(path, 0), /damaged/],
    ['last pages are overwritten', (path) => overwrite(path, statSync(path).size - 20_000), /damaged/],
  ]) {
    await t.test(`is down when its ${name}`, async (t) => {
      const { path, gateway, faultAfterProbe } = await running(t);
      harm(path);
      await t.rejects(gateway.commit(WORK), message);
      t.match(await faultAfterProbe(), message);
    });
  }
  await t.test('is up again once it is moved back, and takes a deleted lock anew', async (t) => {
    const { path, faultAfterProbe } = await running(t);
    renameSync(path, `${path}.moved`);
    t.match(await faultAfterProbe(), /moved/);
    renameSync(`${path}.moved`, path);
    rmSync(`${path}.lock`);
    t.equal(await faultAfterProbe(), undefined);
    await t.rejects(openStore(path), /another threadwarden/);
  });
  await t.rejects(openStore('/dev/null'), { name: 'InputError', message: /not a regular file/ });
});
