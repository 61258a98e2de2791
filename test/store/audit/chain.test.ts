import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { hashOf } from '../../../src/store/audit/chain.js';
import { prune } from '../../../src/store/audit/retention.js';
import { verifyAudit } from '../../../src/store/audit/verify.js';
import { folderWith } from '../../support/program.js';
import { idsOf, onBothDatabases, rowAt, rowsOf, run, START } from '../stores.js';

/** DB2A has rows 1, 3, 5, 7 and 9; DB2B has the even ones. */
const interleaved = (store) =>
  store.commit({ ssid: 'DB2A', state: '1', rows: rowsOf(10, (i) => ({ db2_subsystem: i % 2 ? 'DB2B' : 'DB2A' })) });

const statements =
  (...texts) =>
  (store) =>
    run(store, ...texts);

async function rehash(store, id) {
  const [{ previous_hash }] = await run(store, `select previous_hash from thread_audit where id = ${id}`);
  const hash = hashOf(previous_hash, await store.auditRow(id));
  await run(store, `update thread_audit set row_hash = '${hash}' where id = ${id}`);
}

const COPIED = 'action_taken, action_status, action_date, action_timestamp, row_hash';
const forge = (id, ssid = 'DB2A') =>
  `insert into thread_audit (id, db2_subsystem, ${COPIED}) select ${id}, '${ssid}', ${COPIED} from thread_audit where id = 3`;

const TAMPERING = [
  ['a changed value', statements("update thread_audit set action_taken = 'Kill' where id = 5"), 'changed', 5, 2],
  ['an unknown made empty', statements("update thread_audit set plan_name = '' where id = 1"), 'changed', 1, 0],
  ['a changed hash', statements("update thread_audit set row_hash = 'x' where id = 5"), 'changed', 5, 2],
  ['a changed link', statements('update thread_audit set previous_id = 1 where id = 5'), 'changed', 5, 2],
  ['a changed last row', statements('update thread_audit set thread_token = 1 where id = 9'), 'changed', 9, 4],
  [
    'several changed rows',
    statements('update thread_audit set thread_token = 1 where id in (3, 5, 9)'),
    'changed',
    3,
    1,
  ],
  [
    'a row changed and hashed anew',
    (store) => run(store, 'update thread_audit set thread_token = 1 where id = 5').then(() => rehash(store, 5)),
    'changed',
    5,
    2,
  ],
  ['a deleted row', statements('delete from thread_audit where id = 5'), 'missing', 5, 2],
  ['a deleted first row', statements('delete from thread_audit where id = 1'), 'missing', 1, 0],
  ['several deleted rows', statements('delete from thread_audit where id in (3, 5, 7)'), 'missing', 3, 1],
  [
    'a row moved to another chain',
    statements("update thread_audit set db2_subsystem = 'X' where id = 5"),
    'missing',
    5,
    2,
  ],
  ['a cut tail', statements('delete from thread_audit where id > 6'), 'missing', 7, 3],
  [
    'a chain with all rows deleted',
    statements("delete from thread_audit where db2_subsystem = 'DB2A'"),
    'missing',
    1,
    0,
  ],
  [
    'a chain deleted with its record',
    statements('delete from thread_audit', 'delete from audit_chains'),
    'missing',
    null,
    0,
  ],
  ['a row added at the end', statements(forge(11)), 'inserted', 11, 5],
  ['a row added at the start', statements(forge(-1)), 'inserted', -1, 0],
  ['a row added in the middle', statements('delete from thread_audit where id = 4', forge(4)), 'inserted', 4, 2],
  [
    'a row added with a sound hash',
    async (store) => {
      const link = 'previous_id = 3, chain_position = 3, previous_hash = row_hash';
      await run(
        store,
        'delete from thread_audit where id = 4',
        forge(4),
        `update thread_audit set ${link} where id = 4`,
      );
      await rehash(store, 4);
    },
    'inserted',
    4,
    2,
  ],
];

const linesOf = (file) =>
  readFileSync(file, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

await onBothDatabases(t, (t, { fresh }) => {
  t.test('verify names the first changed, missing or inserted row', async (t) => {
    const store = await fresh(t);
    t.strictSame(await verifyAudit(store), { ok: true, chains: [] });
    await interleaved(store);
    const tables = ['thread_audit', 'audit_chains'];
    await run(store, ...tables.map((table) => `create table kept_${table} as select * from ${table}`));
    for (const [what, tamper, kind, id, rows] of TAMPERING) {
      await tamper(store);
      const { ok, chains } = await verifyAudit(store);
      t.hasStrict({ ok, ...chains[0] }, { ok: false, ssid: 'DB2A', rows, fault: { kind, id } }, what);
      await run(store, ...tables.flatMap((it) => [`delete from ${it}`, `insert into ${it} select * from kept_${it}`]));
    }
    await run(store, forge(11, 'DB2C'));
    const sound = { rows: 5, pruned: 0, headId: 9, headHash: (await store.auditRow(9)).row_hash, fault: null };
    const chains = [sound, { ssid: 'DB2B', fault: null }, { ssid: 'DB2C', fault: { kind: 'inserted', id: 11 } }];
    t.hasStrict(await verifyAudit(store), { ok: false, chains });
  });

  t.test('verify is right while commits and retention go on', async (t) => {
    const store = await fresh(t);
    await store.commit({ ssid: 'DB2A', rows: rowsOf(1500) });
    let busy = true;
    const verifying = Promise.all([1, 2, 3, 4].map(() => verifyAudit(store))).finally(() => (busy = false));
    const pruning = [1, 2].map(() => prune(store, { before: START + 1000_000 }));
    while (busy)
      await Promise.all(
        ['DB2A', 'DB2B'].map((ssid) => store.commit({ ssid, rows: [rowAt(2000)] })).concat(idsOf(store)),
      );
    t.strictSame(
      (await verifying).map(({ ok }) => ok),
      [true, true, true, true],
    );
    t.equal(
      (await Promise.all(pruning)).reduce((sum, { rows }) => sum + rows, 0),
      1000,
    );
    t.match(await verifyAudit(store), { ok: true, chains: [{ pruned: 1000 }, { pruned: 0 }] });
  });

  t.test('retention saves old rows and deletes them, and what remains verifies', async (t) => {
    const store = await fresh(t);
    const exportTo = join(folderWith(t), 'old', 'rows');
    await store.commit({ ssid: 'DB2A', rows: [...rowsOf(600), rowAt(5000), rowAt(1)] });
    await store.commit({ ssid: 'DB2B', rows: rowsOf(3) });
    const nothing = { rows: 0, rulesets: 0, broken: [] };
    t.strictSame(await prune(store, { before: START, exportTo }), nothing);
    t.strictSame(await prune(store, { before: START + 1e6, exportTo, signal: AbortSignal.abort() }), nothing);
    t.notOk(existsSync(exportTo));
    await t.rejects(prune(store, { before: START + 1e6, exportTo: join(folderWith(t, { file: '' }), 'file') }));
    const first = await store.auditRow(1);

    const { rows, file } = await prune(store, { before: START + 1e6, exportTo });
    t.equal(rows, 603);
    t.strictSame(await idsOf(store), [601, 602], 'an old row behind a young one waits for it');
    const saved = linesOf(file);
    t.equal(saved.length, 603);
    t.strictSame(saved[0], first);
    let hash = '';
    for (const row of saved.slice(0, 600)) {
      const known = Object.entries(row).filter(([column, value]) => value !== null && column !== 'row_hash');
      hash = createHash('sha256')
        .update(hash + JSON.stringify(Object.fromEntries(known)))
        .digest('hex');
    }
    t.equal(hash, saved[599].row_hash, 'the saved rows can be checked as the manual says');

    t.strictSame((await store.commit({ ssid: 'DB2B', rows: [rowAt(6000)] })).rowIds, [606]);
    t.match(await verifyAudit(store), {
      ok: true,
      chains: [
        { rows: 2, pruned: 600 },
        { rows: 1, pruned: 3 },
      ],
    });
    await run(store, 'delete from thread_audit where id in (601, 602)');
    t.match((await verifyAudit(store)).chains[0].fault, { kind: 'missing', id: 601 });
  });

  t.test('retention does not destroy the evidence of tampering', async (t) => {
    const store = await fresh(t);
    await interleaved(store);
    await run(store, 'update thread_audit set thread_token = 1 where id = 7');
    t.match(await prune(store, { before: START + 1e6 }), { rows: 7, broken: ['DB2A'] });
    t.match((await verifyAudit(store)).chains[0].fault, { kind: 'changed', id: 7 });
  });

  t.test('retention keeps the rule sets that are still in use', async (t) => {
    const store = await fresh(t);
    const hashes = ['unused', 'ofrow', 'ofstanding', 'ofstate', 'ofsetting', 'inforce'];
    for (const hash of hashes) await store.commit({ ssid: '*', rows: [], ruleset: { hash, file: 'a', text: '' } });
    await store.commit({
      ssid: 'DB2A',
      rows: [rowAt(0, { ruleset_hash: 'unused' }), rowAt(100, { ruleset_hash: 'ofrow' })],
      standings: new Map([['7', '{"cause":"ofstanding"}']]),
      state: '["ofstate"]',
      settings: new Map([['rules', 'ofsetting']]),
    });
    await run(store, "update rulesets set used_at = case when hash = 'inforce' then 2 else 1 end");
    t.match(await prune(store, { before: START + 1000 }), { rows: 1, rulesets: 1 });
    const kept = await Promise.all(hashes.map((hash) => store.ruleset(hash)));
    t.strictSame(
      kept.map((it) => it?.hash),
      [undefined, ...hashes.slice(1)],
    );
  });
});
