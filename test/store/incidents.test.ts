import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { prune } from '../../src/store/audit/retention.js';
import { verifyAudit } from '../../src/store/audit/verify.js';
import { copyStore } from '../../src/store/copy.js';
import { parseIncidentQuery } from '../../src/store/incidents/reader.js';
import { openStore } from '../../src/store/open.js';
import { folderWith, ROOT } from '../support/program.js';
import { onBothDatabases, opened, rowAt, rowsOf, run, START } from './stores.js';

const listOf = async (store, parameters = {}) =>
  (await store.incidentPage(parseIncidentQuery({ order: 'id', ...parameters }))).incidents;
const allOf = async (store) => Promise.all((await listOf(store)).map(({ id }) => store.incident(id)));

function fixture(t, name) {
  const path = join(folderWith(t), 'store.db');
  copyFileSync(join(ROOT, 'test/fixtures', name), path);
  return path;
}

/** Adds rows to incident `id`, or opens one with them. */
async function add(store, rows, { id = undefined, endedAt = undefined } = {}) {
  const at = Date.parse(rows[0].action_timestamp);
  const incidents = (ids) => [
    {
      id: id ?? ids[0],
      rows: ids.map((id) => ({ id })),
      samples: [{ lastAt: at, json: JSON.stringify({ at: [at], cpu: [1] }) }],
      head: { threadKey: '1/\0', statement: 'SELECT ?', endedAt },
    },
  ];
  return (await store.commit({ ssid: 'DB2A', rows, incidents })).rowIds[0];
}

const postgres = await onBothDatabases(t, (t, { fresh, place }) => {
  t.test('an incident follows retention, and keeps its ID', async (t) => {
    const store = await fresh(t);
    await add(store, [rowAt(0)], { endedAt: START });
    const id = await add(store, [rowAt(1), rowAt(10)]);
    await prune(store, { before: START + 5000 });
    t.match(await allOf(store), { length: 1, 0: { id, rowCount: 1, firstAt: rowAt(10).action_timestamp } });

    await prune(store, { before: START + 20_000 });
    t.strictSame([await listOf(store), await store.incident(id)], [[], undefined]);
    t.strictSame(await run(store, 'select json from incident_samples union all select locks from incident_rows'), []);
    t.strictSame(
      await run(store, 'select id, statement from incidents').then(JSON.stringify),
      `[{"id":${id},"statement":null}]`,
    );
    t.match(await store.openIncidents('DB2A', new Map()), [{ id, threadKey: '1/\0' }]);
    await add(store, [rowAt(30)], { id });
    t.match(await allOf(store), [{ id, rowCount: 1, samples: { length: 1 } }], 'an open one goes on');
  });

  t.test('a commit goes on without incidents that cannot be written', async (t) => {
    const store = await fresh(t);
    await run(store, 'drop table incident_samples');
    const incidents = ([id]) => [
      { id, rows: [{ id }], samples: [{ lastAt: 1, json: '{}' }], head: { threadKey: '1' } },
    ];
    const committed = await store.commit({ ssid: 'DB2A', rows: [rowAt(0)], incidents, state: '{"a":1}' });
    t.match(committed, { incidentFault: /incident_samples/ });
    t.ok(await store.auditRow(committed.rowIds[0]));
    t.equal((await store.load('DB2A')).state, '{"a":1}');
    t.same(await run(store, 'select id from incidents'), []);
  });

  t.test('a very long incident shows its ends, and the cancel between them', async (t) => {
    const store = await fresh(t);
    const id = await add(
      store,
      rowsOf(1300, (i) => (i === 650 ? { action_taken: 'Cancel' } : {})),
    );
    const { rows, rowCount, action } = await store.incident(id);
    t.strictSame([rowCount, rows.length, rows[500].action_taken, action], [1300, 1001, 'Cancel', 'Cancel']);
  });

  t.test('the rows of format 1 become incidents, a thread each, read-only as after the upgrade', async (t) => {
    const location = await place(t);
    const old = await openStore(location);
    const started = (creation_time) => ({ creation_date: '2026-03-02', creation_time, creation_microsecs: '000000' });
    const rows = [
      { thread_token: 1, uniqueness_value: 'A', action_taken: 'Snooze' },
      { thread_token: 1, uniqueness_value: 'A' },
      { thread_token: 1, uniqueness_value: 'B' },
      { thread_token: 1, uniqueness_value: 'A', plan_name: 'LATE' },
      { thread_token: 1, uniqueness_value: 'A', db2_subsystem: 'DB2B' },
      { thread_token: 2, ...started('09:00:00') },
      { thread_token: 2, ...started('09:00:01') },
      { thread_token: 3, plan_name: 'X' },
      { thread_token: 3, plan_name: 'Y' },
      { thread_token: 3, plan_name: 'X' },
      { action_taken: 'Refresh' },
    ];
    await old.commit({ ssid: 'DB2A', rows: rowsOf(rows.length, (i) => rows[i]) });
    await old.commit({ ssid: 'DB2C', rows: rowsOf(10_500, (i) => ({ thread_token: 4 + (i % 21) })) });
    const verification = await verifyAudit(old);
    await run(old, ...['incidents', 'incident_rows', 'incident_samples'].map((table) => `drop table ${table}`));
    await run(old, 'update threadwarden_format set version = 1');
    await old.close();

    for (const readOnly of [true, false]) {
      const store = await opened(t, location, { readOnly });
      t.equal((await run(store, 'select version from threadwarden_format'))[0].version, readOnly ? 1 : 2);
      const incidents = await listOf(store);
      t.strictSame(
        incidents.map(({ id, rowCount }) => (id > 11 ? rowCount : `${id}:${rowCount}`)),
        ['2:2', '3:1', '5:1', '6:1', '7:1', '8:2', '9:1', ...Array(21).fill(500)],
      );
      t.match(await listOf(store, { plan: 'LATE' }), { length: 1, 0: { id: 2 } });
      t.match(await store.incident(2), { rows: [{ id: 2 }, { id: 4 }], samples: { length: 0 }, statement: null });
      if (!readOnly) t.strictSame(await verifyAudit(store), verification);
    }
  });
});

t.test('a file that the release of format 1 wrote can be read, and stays as it is', async (t) => {
  const path = fixture(t, 'store-v1.db');
  const before = readFileSync(path);
  const reader = await opened(t, path, { readOnly: true });
  const incidents = await allOf(reader);
  t.ok(incidents.length > 1 && (await verifyAudit(reader)).ok);
  await reader.close();
  t.ok(before.equals(readFileSync(path)));
  t.strictSame(await allOf(await opened(t, path)), incidents);
});

// After replacing store-v2.db, run this file once with TAP_SNAPSHOT=1 to write what it holds to store-v2.json.
t.test('a store of format 2 opens whole, and is copied whole', async (t) => {
  const [path, url] = [fixture(t, 'store-v2.db'), await postgres.newDatabase()];
  const expected = join(ROOT, 'test/fixtures/store-v2.json');
  await copyStore(path, url);
  for (const location of [path, url]) {
    const store = await opened(t, location);
    const contents = [await verifyAudit(store), await allOf(store), await store.openIncidents('DB2A', new Map())];
    const json = JSON.stringify(contents, (_, value) => value ?? undefined);
    if (t.writeSnapshot) writeFileSync(expected, `${json}\n`);
    t.strictSame(JSON.parse(json), JSON.parse(readFileSync(expected, 'utf8')));
  }
});
