import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { copyStore } from '../../../src/store/copy.js';
import { openStore } from '../../../src/store/open.js';
import { verifyAudit } from '../../../src/store/audit/verify.js';
import { startPostgres } from '../../support/postgres.js';
import { folderWith, ROOT, runProgram } from '../../support/program.js';
import { opened, pageOf, rowsOf, run } from '../stores.js';

// After replacing store-v1.db, run this file once with TAP_SNAPSHOT=1 to write what it holds to store-v1.json.
const EXPECTED = join(ROOT, 'test/fixtures/store-v1.json');

function fixture(t) {
  const path = join(folderWith(t), 'store.db');
  copyFileSync(join(ROOT, 'test/fixtures/store-v1.db'), path);
  return path;
}

/** All that a daemon or a user can get from a store, as plain JSON. */
async function contentsOf(store) {
  const verification = await verifyAudit(store);
  const rows = [];
  for (let page; page?.next !== null; rows.push(...page.rows)) {
    page = await pageOf(store, { order: 'id', cursor: page?.next });
  }
  const subsystems = {};
  for (const { ssid } of verification.chains) {
    const { state, standings } = await store.load(ssid);
    subsystems[ssid] = {
      state: state && JSON.parse(state),
      standings: Object.fromEntries([...standings].map(([key, json]) => [key, JSON.parse(json)])),
    };
  }
  const hashes = [...new Set(rows.map((row) => row.ruleset_hash).filter(Boolean))];
  const rulesets = await Promise.all(hashes.map((hash) => store.ruleset(hash)));
  await store.outbox.resume();
  const notices = [];
  for (const { channel, length } of await store.outbox.queues()) {
    notices.push(...(await store.outbox.claim(channel, 'test', length, 60_000)));
  }
  const settings = Object.fromEntries(await store.settings());
  const contents = { verification, rows, subsystems, rulesets, notices, settings };
  return JSON.parse(JSON.stringify(contents, (_, value) => value ?? undefined));
}

async function holdsTheFixture(t, store) {
  const contents = await contentsOf(store);
  if (t.writeSnapshot) writeFileSync(EXPECTED, `${JSON.stringify(contents, null, 1)}\n`);
  t.strictSame(contents, JSON.parse(readFileSync(EXPECTED, 'utf8')));
  const { ssid } = contents.verification.chains.at(-1);
  const { rowIds } = await store.commit({ ssid, rows: rowsOf(1) });
  t.strictSame(rowIds, [contents.rows.at(-1).id + 1]);
  t.ok((await verifyAudit(store)).ok, 'and its chains go on');
}

t.test('a store of format 1 opens whole', async (t) => holdsTheFixture(t, await opened(t, fixture(t))));

t.test('a new store has the tables that an upgraded one has', async (t) => {
  const schemaOf = async (path) =>
    JSON.stringify(await run(await opened(t, path), 'select sql from sqlite_schema order by name')).replace(
      /(\\n| )+/g,
      ' ',
    );
  t.equal(await schemaOf(join(folderWith(t), 'new.db')), await schemaOf(fixture(t)));
});

const postgres = await startPostgres(t);

t.test('store copy takes it to PostgreSQL whole, and only once', async (t) => {
  const [path, url] = [fixture(t), await postgres.newDatabase()];
  t.match(await runProgram(['store', 'copy', path, url]), { code: 0, stdout: /^Copied \d+ audit rows.*\nOK: /s });
  const refusal = { code: 1, stderr: /^postgres:\/\/postgres@127\S+ this store is not empty/ };
  t.match(await runProgram(['store', 'copy', path, url]), refusal);
  await holdsTheFixture(t, await opened(t, url));
});

t.test('a copy is refused while a daemon uses either store, and one that fails leaves nothing', async (t) => {
  const [path, url] = [fixture(t), await postgres.newDatabase()];
  await t.rejects(copyStore(url, path), /must be a SQLite file/);
  await t.rejects(copyStore(path, `${path}2`), /must be a postgres/);
  await t.rejects(copyStore(`${path}2`, url), /no such file/);
  const source = await openStore(path);
  await t.rejects(copyStore(path, url), /another threadwarden/);
  await source.commit({ ssid: 'DB2Z', rows: rowsOf(700) });
  await run(source, "update thread_audit set plan_name = 'X' where id = (select max(id) from thread_audit)");
  await source.close();

  const target = await opened(t, url, { leaseMs: 600_000 });
  await target.leases.acquire('DB2A', 'one', '');
  await t.rejects(copyStore(path, url), /a daemon is using/);
  await target.leases.release('DB2A', 'one');
  await run(target, 'alter table rulesets add constraint refuse check (false)');
  await t.rejects(copyStore(path, url), { name: 'InputError', message: /the copy failed/ });
  t.strictSame((await pageOf(target)).rows, []);
  await run(target, 'alter table rulesets drop constraint refuse');
  const faulty = { code: 1, stdout: /DB2Z +699 .* was changed/, stderr: /original has the same faults/ };
  t.match(await runProgram(['store', 'copy', path, url]), faulty, 'tampering is copied, and reported');
});
