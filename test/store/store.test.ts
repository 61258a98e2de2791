import fc from 'fast-check';
import t from 'tap';
import { COLUMN_NAMES, exactly } from '../../src/store/audit/columns.js';
import { openStore } from '../../src/store/open.js';
import { rowOf } from '../../src/store/audit/row.js';
import { storableNumber } from '../../src/store/drivers/storable.js';
import { FencedError } from '../../src/store/store.js';
import { verifyAudit } from '../../src/store/audit/verify.js';
import { idsOf, onBothDatabases, opened, pageOf, rowAt, rowsOf, run, START } from './stores.js';

const notice = (channel, payload, capacity = 100) => ({ channel, recipient: 'dba@example.com', payload, capacity });
const queue = (store, ...notices) => store.commit({ ssid: 'DB2A', rows: [], notices: () => notices });

const decision = {
  at: START,
  ssid: 'DB2A',
  thread: {
    token: 1402,
    uniqueness: 'B1A02DEE43B0',
    started: '2026-03-02T08:55:45.944Z',
    plan: 'HRPAY',
    status: 'T',
    connectionType: 'CICS',
    cpu: 12.5,
    getpages: 2 ** 40,
    commits: 0,
    selects: 2,
    updates: 3,
    accounting: 'HR 1234',
  },
  action: 'CANCEL',
  status: 'Pending',
  method: '-CANCEL THREAD(1402)',
  cause: { policyId: 'MANUAL', reason: 'LOT CPU', observed: 12.5, limit: NaN, rulesetHash: 'abc', operator: 'ops' },
  audited: true,
};

t.test('a decision becomes a row that leaves out what is unknown and keeps a zero', async (t) => {
  t.strictSame(rowOf(decision), {
    action_timestamp: '2026-03-02T09:00:00.000Z',
    action_date: '2026-03-02',
    db2_subsystem: 'DB2A',
    thread_token: 1402,
    uniqueness_value: 'B1A02DEE43B0',
    creation_date: '2026-03-02',
    creation_time: '08:55:45',
    creation_microsecs: '944000',
    plan_name: 'HRPAY',
    status_code: 'T',
    status_literal: 'Local thread',
    connection_code: 4,
    connecting_system: 'CICS ATTACH',
    class1_tcb_time: 12.5,
    getpages_issued: 2 ** 40,
    commit_count: 0,
    sql_dml_count: 5,
    account_string: 'HR 1234',
    account_string_length: 7,
    action_taken: 'Cancel',
    action_status: 'Pending',
    action_method: '-CANCEL THREAD(1402)',
    action_acee_id: 'ops',
    policy_id: 'MANUAL',
    policy_reason: 'LOT CPU',
    observed_value: 12.5,
    ruleset_hash: 'abc',
  });
});

await onBothDatabases(t, (t, { fresh, place }) => {
  t.test('all of a commit is there after the store is opened again', async (t) => {
    const location = await place(t);
    const first = await openStore(location);
    const ruleset = { hash: 'abc', file: 'prod.rules', text: 'LIMIT \0 \ud800' };
    const { rowIds } = await first.commit({
      ssid: 'DB2A',
      rows: [rowOf(decision), rowAt(1, { action_taken: 'Snooze', db2_subsystem: '*' })],
      standings: new Map(Object.entries({ a: '{"step":1}', b: '2', c: 'null' })),
      state: '{"budget":[1]}',
      settings: new Map(Object.entries({ paused: true, gone: 1 })),
      ruleset,
      notices: (ids) => [notice('email', ids)],
    });
    await first.commit({
      ssid: 'DB2A',
      rows: [],
      standings: new Map(Object.entries({ a: '{"step":2}', b: undefined })),
      settings: new Map([['gone', undefined]]),
      ruleset: { ...ruleset, file: 'other.rules' },
    });
    await first.close();
    await t.rejects(first.ping());
    await t.rejects(pageOf(first));

    const store = await opened(t, location);
    t.strictSame(rowIds, [1, 2]);
    const row = await store.auditRow(1);
    t.strictSame(Object.keys(row), COLUMN_NAMES);
    t.hasStrict(row, { ...rowOf(decision), limit_value: null });
    t.hasStrict(await store.auditRow(2), { db2_subsystem: '*', action_date: '2026-03-02', thread_token: null });
    for (const id of [3, 1.5, 1e30, NaN]) t.equal(await store.auditRow(id), undefined);
    const standings = new Map(Object.entries({ a: '{"step":2}', c: 'null' }));
    t.strictSame(await store.load('DB2A'), { state: '{"budget":[1]}', standings });
    t.strictSame(await store.load('DB2B'), { state: undefined, standings: new Map() });
    t.strictSame(await store.settings(), new Map([['paused', true]]));
    t.strictSame(await store.ruleset('abc'), ruleset);
    t.equal(await store.ruleset('\0'), undefined);
    t.match(await store.outbox.claim('email', 'me', 10, 60_000), [{ payload: [1, 2], attempts: 1 }]);
    t.match(await verifyAudit(store), {
      ok: true,
      chains: [
        { ssid: '*', rows: 1 },
        { ssid: 'DB2A', rows: 1 },
      ],
    });
  });

  t.test('a commit that fails leaves nothing, and takes with it no call made meanwhile', async (t) => {
    const store = await fresh(t);
    const failing = store.commit({
      ssid: 'DB2A',
      rows: rowsOf(2000),
      standings: new Map([['a', '1']]),
      state: '1',
      notices: () => {
        throw new Error('no words');
      },
    });
    const meanwhile = Promise.all([store.swapSetting('job', undefined, 1), pageOf(store), store.load('DB2A')]);
    await t.rejects(failing, /no words/);
    t.strictSame(await meanwhile, [true, { rows: [], next: null }, { state: undefined, standings: new Map() }]);
    t.strictSame(await store.settings(), new Map([['job', 1]]));
    await store.commit({ ssid: 'DB2A', rows: rowsOf(1) });
    t.match(await verifyAudit(store), { ok: true, chains: [{ rows: 1 }] });
  });

  t.test('a storm is committed whole, with turns for the event loop', async (t) => {
    const store = await fresh(t);
    let turns = 0;
    let ticker = setImmediate(function tick() {
      turns++;
      ticker = setImmediate(tick);
    });
    const rows = rowsOf(5000, (i) => ({ thread_token: i }));
    const { rowIds } = await store.commit({
      ssid: 'DB2A',
      rows,
      standings: new Map(rows.map((_, i) => [`${i}`, `${i}`])),
      notices: (ids) => ids.map((id) => notice('log', id, 10_000)),
    });
    clearImmediate(ticker);
    t.ok(turns > 30);
    t.equal((await store.auditRow(rowIds[4321])).thread_token, 4321);
    t.equal((await store.load('DB2A')).standings.size, 5000);
    t.match(await store.outbox.queues(), [{ channel: 'log', length: 5000 }]);
  });

  t.test('no text or number that a client can choose fails a commit or breaks the chain', async (t) => {
    const store = await fresh(t);
    const [noise] = fc.sample(fc.string({ unit: 'binary', minLength: 6000, maxLength: 6000 }), { seed: 1, numRuns: 1 });
    const odd = ['', '\0', 'a\0b', '\ud800', '\udc00\ud800', '\uFEFFa', '😀', "'); --", '007', '1e3', ' a ', noise];
    const texts = [...odd, `${noise}2`, ...fc.sample(fc.string({ unit: 'binary' }), { seed: 2, numRuns: 50 })];
    const edges = [
      -0,
      0.1,
      -0.9999999999999999,
      2 ** 31,
      2 ** 53 + 2,
      2 ** 62,
      2 ** 63,
      -(2 ** 63),
      1e21,
      1.7e308,
      5e-324,
      NaN,
      Infinity,
    ];
    const numbers = [...edges, ...fc.sample(fc.double(), { seed: 3, numRuns: 200 })];
    const named = (it) => ({ plan_name: it, authorization_id: it, uniqueness_value: it, account_string: it });
    const standings = new Map(texts.map((text) => [text, JSON.stringify({ text })]));
    const { rowIds } = await store.commit({
      ssid: 'DB2A',
      rows: [
        ...texts.map((text) => rowAt(0, named(text))),
        ...numbers.map((it) => rowAt(0, { thread_token: it, getpages_issued: it, class1_tcb_time: it })),
      ],
      standings,
      settings: standings,
      state: JSON.stringify(texts),
      notices: () => texts.map((text) => ({ ...notice('tso', text), recipient: text })),
    });

    t.match(await verifyAudit(store), { ok: true, chains: [{ rows: rowIds.length }] });
    const { rows } = await pageOf(store, { order: 'id', limit: '1000' });
    const kept = texts.map((text) => text.toWellFormed().replaceAll('\0', '\uFFFD'));
    t.strictSame(
      rows.slice(0, texts.length).map((row) => row.plan_name),
      kept,
    );
    const finite = numbers.map((it) => (Number.isFinite(it) ? storableNumber(it) : null));
    t.strictSame(
      rows.slice(texts.length).map((row) => row.getpages_issued),
      finite,
    );
    t.strictSame(
      rows.slice(texts.length).map((row) => row.class1_tcb_time),
      finite,
    );
    t.strictSame(await idsOf(store, { plan_name: exactly(noise) }), [odd.length]);
    t.strictSame(await idsOf(store, { plan_name: 'a\0b' }), [3]);
    t.strictSame(await store.load('DB2A'), { state: JSON.stringify(texts), standings });
    t.strictSame(await store.settings(), standings);
    t.strictSame(
      (await store.outbox.claim('tso', 'me', 100, 1)).map((entry) => entry.payload),
      texts,
    );
  });

  t.test('of several who swap a setting at once, one succeeds', async (t) => {
    const store = await fresh(t);
    for (const expected of [undefined, { b: 2, a: 1 }]) {
      const next = expected ? undefined : { a: 1, b: 2 };
      const won = await Promise.all([1, 2, 3, 4].map(() => store.swapSetting('job', expected, next)));
      t.equal(won.filter(Boolean).length, 1);
    }
    t.strictSame(await store.settings(), new Map());
  });

  t.test('an outbox entry has one claimant at a time, until it is finished', async (t) => {
    const store = await fresh(t);
    const { outbox } = store;
    const payloads = async (limit = 10, ms = 60_000) =>
      (await outbox.claim('email', 'me', limit, ms)).map((it) => it.payload);
    const { dropped } = await queue(store, ...[1, 2, 3, 4, 5].map((n) => notice('email', n, 3)), notice('log', 0));
    t.strictSame(dropped, new Map([['email', 2]]));
    t.strictSame((await queue(store, notice('email', 6, 3))).dropped, new Map([['email', 1]]));
    t.strictSame(await payloads(1, 0), [1], 'a claim that lapses at once');
    const [one, two] = await outbox.claim('email', 'me', 2, 60_000);
    t.match(
      [one, two],
      [
        { payload: 1, attempts: 2, recipient: 'dba@example.com' },
        { payload: 2, attempts: 1 },
      ],
    );
    t.strictSame(await payloads(), [3]);
    await outbox.retry(one.id, 0, 'changed');
    await outbox.retry(two.id, 3_000_000_000.5);
    t.strictSame(await payloads(), ['changed']);
    await outbox.finish([one.id]);
    await outbox.resume();
    t.strictSame(await payloads(), store.shared ? [2] : [2, 3]);
    await run(store, 'update outbox set created_at = created_at - 3600000');
    const queues = await outbox.queues();
    t.match(queues, [
      { channel: 'email', length: 2 },
      { channel: 'log', length: 1 },
    ]);
    t.equal(Math.floor(queues[0].oldestAge / 3600), 1);

    await queue(store, ...rowsOf(90).map((_, i) => notice('tso', i)));
    const claims = await Promise.all(rowsOf(10).map((_, i) => outbox.claim('tso', `r${i}`, 10, 60_000)));
    t.strictSame(
      claims
        .flat()
        .map((it) => it.payload)
        .sort((a, b) => a - b),
      [...Array(90).keys()],
    );
  });

  t.test('a commit under a lease that was given up is refused', async (t) => {
    const store = await opened(t, await place(t), { leaseMs: 600_000 });
    const lease = await store.leases.acquire('DB2A', 'one', 'http://one');
    t.strictSame(await store.leases.acquire('DB2A', 'one', 'http://one'), lease);
    await store.leases.release('DB2A', 'two');
    t.strictSame(await store.leases.list(), [lease]);
    await store.commit({ ssid: 'DB2A', fence: lease.fence, rows: rowsOf(1) });
    await t.rejects(store.commit({ ssid: 'DB2B', fence: lease.fence, rows: rowsOf(1) }), FencedError);
    await store.leases.release('DB2A', 'one');
    t.strictSame(await store.leases.list(), []);
    t.ok((await store.leases.acquire('DB2A', 'one', 'http://one')).fence > lease.fence);
    await t.rejects(store.commit({ ssid: 'DB2A', fence: lease.fence, rows: rowsOf(1), state: '1' }), FencedError);
    t.strictSame(await idsOf(store), [1]);
  });

  t.test('a reader is let in beside the writer, and can change nothing', async (t) => {
    const location = await place(t);
    await t.rejects(openStore(location, { readOnly: true }), { name: 'InputError', message: /no such file|no thread/ });
    await t.rejects(openStore(location, { create: false }), { name: 'InputError' });
    const writer = await opened(t, location);
    const reader = await opened(t, location, { readOnly: true });
    await writer.commit({ ssid: 'DB2A', rows: rowsOf(1), state: '7' });
    t.strictSame(await idsOf(reader), [1]);
    t.equal((await reader.load('DB2A')).state, '7');
    await reader.ping();
    await t.rejects(reader.commit({ ssid: 'DB2A', rows: rowsOf(1) }), /read-?only/);
  });

  t.test('a store from a newer release, and a database that is no store, are refused', async (t) => {
    const location = await place(t);
    const store = await opened(t, location);
    await run(store, 'update threadwarden_format set version = 99');
    await t.rejects(openStore(location), { name: 'InputError', message: /newer release.*format 99/ });
    await run(store, 'drop table threadwarden_format');
    await t.rejects(openStore(location), { name: 'InputError', message: /not a threadwarden store/ });
  });
});
