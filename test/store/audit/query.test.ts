import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import t from 'tap';
import { AUDIT_PARAMETERS, parseAuditQuery } from '../../../src/store/audit/query.js';
import { COLUMN_NAMES, storyOf, VIEWS } from '../../../src/store/audit/columns.js';
import { exportAudit } from '../../../src/store/audit/export.js';
import { compileMask } from '../../../src/text/mask.js';
import { idsOf, onBothDatabases, pageOf, rowAt, rowsOf, START } from '../stores.js';

async function exported(store, parameters, format) {
  let text = '';
  for await (const piece of exportAudit(store, parseAuditQuery(parameters, { maxLimit: 1e9 }), format)) text += piece;
  return text;
}

async function walk(store, parameters, betweenPages = () => {}) {
  const ids = [];
  for (let cursor; cursor !== null; await betweenPages()) {
    const page = await pageOf(store, { ...parameters, cursor });
    ids.push(...page.rows.map(({ id }) => id));
    cursor = page.next;
  }
  return ids;
}

t.test('a bad parameter is refused with its name and the fix', async (t) => {
  const forged = (...parts) => Buffer.from(JSON.stringify(parts)).toString('base64url');
  const cases = [
    [{ plan_nmae: 'X' }, /unknown audit parameter "plan_nmae"; did you mean plan_name\?/],
    [{ authid: 'X' }, /did you mean authorization_id\?/],
    [{ constructor: 'X' }, /unknown audit parameter/],
    [{ thread_token: '1%' }, /thread_token: "1%" is not a number/],
    [{ getpages_issued: '>1e999' }, /not a number/],
    [{ id: '>1.5' }, /not a whole number/],
    [{ plan_name: '%'.repeat(1001) }, /at most 1000 characters/],
    [{ plan_name: Array(51).fill('A') }, /more than 50 times/],
    [{ order: 'plan_name;drop' }, /order: unknown column/],
    [{ order: 'id,-id' }, /named twice/],
    [{ order: COLUMN_NAMES.join() }, /at most 6/],
    [{ view: 'TIEM' }, /did you mean TIME\?/],
    [{ limit: ['1', '2'] }, /more than once/],
    ...['0', '1001', '-1', '1.5'].map((limit) => [{ limit }, /from 1 to 1000/]),
    ...['2026-02-30', 'yesterday', '2026-03-02T25:00', '5', '999999999d'].map((since) => [{ since }, /^since: /]),
    [{ cursor: 'x' }, /^cursor: /],
    [{ cursor: forged('id', 1) }, /^cursor: /],
    [{ cursor: forged('-action_timestamp,-id', '\0', 1) }, /^cursor: /],
    [{ cursor: forged('-action_timestamp,-id', 'a', 1e30) }, /^cursor: /],
  ];
  for (const [parameters, message] of cases)
    t.throws(() => parseAuditQuery(parameters), { name: 'InputError', message });
  t.doesNotThrow(() => parseAuditQuery(Object.fromEntries(AUDIT_PARAMETERS.map(({ name }) => [name, '']))));
});

t.test('a time is an instant, a date or an age', async (t) => {
  const spellings = ['2026-03-02', '2026-03-02 00:00', '2026-03-02T01:00+01:00', '2026-03-02T01:00:00 01:00', '9h'];
  for (const since of spellings) t.equal(parseAuditQuery({ since }, { now: START }).since, '2026-03-02T00:00:00.000Z');
});

await onBothDatabases(t, (t, { fresh }) => {
  t.test('filters pick the rows that they say', async (t) => {
    const store = await fresh(t);
    const plans = ['HRPAY', 'HR_AY', 'hrweb', 'GL%', undefined, '=X', 'é'];
    const rows = plans.map((plan_name, i) =>
      rowAt(i * 60, { plan_name, policy_id: plan_name, getpages_issued: i ? i * 1e9 : undefined, thread_token: i % 2 }),
    );
    await store.commit({ ssid: 'DB2A', rows });
    const cases = [
      [{}, [7, 6, 5, 4, 3, 2, 1]],
      [{ plan_name: 'HR%' }, [3, 2, 1]],
      [{ policy_id: 'HR%' }, [2, 1]],
      [{ plan_name: 'hr_ay' }, [2, 1]],
      [{ plan_name: '=HR_AY' }, [2]],
      [{ plan_name: '=HRWEB' }, []],
      [{ plan_name: '=hrweb' }, [3]],
      [{ plan_name: ['=GL%', '==X', 'É'] }, [6, 4]],
      [{ plan_name: ['=', 'é'] }, [7, 5]],
      [{ plan_name: 'ZZ%' }, []],
      [{ plan_name: '%AY', thread_token: '1' }, [2]],
      [{ getpages_issued: ['>2000000000', '<=4e9'] }, [5, 4]],
      [{ getpages_issued: ['1e9', '=', '0.5'] }, [2, 1]],
      [{ id: '>=6', db2_subsystem: 'db2a' }, [7, 6]],
      [{ action_timestamp: '2026-03-02T09:03%', action_date: '2026-03-__' }, [4]],
      [{ since: '2026-03-02T09:01:00Z', until: '2026-03-02T09:03:00Z' }, [3, 2]],
    ];
    for (const [parameters, ids] of cases)
      t.strictSame(await idsOf(store, parameters), ids, JSON.stringify(parameters));
    for (const [view, columns] of Object.entries(VIEWS)) {
      t.strictSame(Object.keys((await pageOf(store, { view, order: 'lu_name' })).rows[0]), columns);
    }
  });

  t.test('a mask means what it means in a policy, whatever signs it holds', async (t) => {
    const store = await fresh(t);
    const words = (seed, numRuns) =>
      fc.sample(fc.string({ unit: fc.constantFrom(...'aaA%%_*?[]^\\é😀'), minLength: 1, maxLength: 3 }), {
        seed,
        numRuns,
      });
    const values = words(1, 400);
    await store.commit({ ssid: 'DB2A', rows: values.map((it) => rowAt(0, { policy_id: it, lu_name: it })) });
    const wrong = [];
    for (const mask of words(2, 80)) {
      const expected = values.flatMap((value, i) => (compileMask(mask)(value) ? [i + 1] : [])).join();
      for (const column of ['policy_id', 'lu_name']) {
        const found = await idsOf(store, { [column]: mask, order: 'id', limit: '1000', view: 'ACTION' });
        if (found.join() !== expected) wrong.push([column, mask]);
      }
    }
    t.strictSame(wrong, []);
  });

  t.test('pages give each row once, in any order, among ties and unknowns, while rows are added', async (t) => {
    const store = await fresh(t);
    const shape = fc.record({
      second: fc.nat(3),
      plan_name: fc.constantFrom(undefined, '', 'A', 'AB', 'Aa', 'b', 'é', `A${'😀'.repeat(3000)}`),
      class1_tcb_time: fc.constantFrom(undefined, 0, 0.1, 2, 10),
    });
    const rows = fc.sample(shape, { seed: 4, numRuns: 60 }).map(({ second, ...rest }) => rowAt(second, rest));
    await store.commit({ ssid: 'DB2A', rows });
    const sorts = fc.shuffledSubarray(['action_timestamp', 'plan_name', 'class1_tcb_time'], { minLength: 1 });
    const queries = fc.tuple(sorts, fc.array(fc.constantFrom('', '-'), { minLength: 3 }), fc.constantFrom('', 'A%'));
    const byTime = ['', '-'].flatMap((sign) => ['', 'A%'].map((mask) => [['action_timestamp'], [sign], mask]));
    for (const [columns, signs, plan_name] of [...byTime, ...fc.sample(queries, { seed: 5, numRuns: 16 })]) {
      const keys = [...columns.map((column, i) => [column, signs[i]]), ['id', signs[columns.length - 1]]];
      const compare = (a, b) => {
        const [column, sign] = keys.find(([it]) => a[it] !== b[it]);
        if (a[column] === undefined || b[column] === undefined) return a[column] === undefined ? 1 : -1;
        return (a[column] < b[column] ? -1 : 1) * (sign ? -1 : 1);
      };
      const expected = rows
        .map((row, i) => ({ ...row, id: i + 1 }))
        .filter((row) => !plan_name || row.plan_name?.startsWith('A'))
        .sort(compare);
      const order = columns.map((column, i) => signs[i] + column).join();
      const span = { since: '2026-03-02T09:00:00Z', until: '2026-03-02T09:00:04Z' };
      const add = () => store.commit({ ssid: 'DB2A', rows: [rowAt(1, { plan_name: 'AB', class1_tcb_time: 2 })] });
      const ids = await walk(store, { order, plan_name, ...span, limit: '9' }, add);
      t.strictSame(
        ids.filter((id) => id <= rows.length),
        expected.map(({ id }) => id),
        `${order} ${plan_name}`,
      );
      t.equal(new Set(ids).size, ids.length);
    }
    const { next } = await pageOf(store, { plan_name: 'A😀%', order: 'plan_name', limit: '1' });
    t.ok(next.length < 1500, 'a long value does not make a cursor too long for a URL');
  });

  t.test('a mask that fits very many values finds them all', async (t) => {
    const store = await fresh(t);
    await store.commit({ ssid: 'DB2A', rows: rowsOf(300, (i) => ({ authorization_id: `U${1000 + i}` })) });
    t.equal((await walk(store, { authorization_id: 'U1%' })).length, 300);
    t.equal((await walk(store, { authorization_id: 'U11%', limit: '30' })).length, 100);
  });

  t.test("a thread's story leaves out the other threads that had its token", async (t) => {
    const store = await fresh(t);
    const started = (creation_time) => ({ creation_date: '2026-03-02', creation_time });
    const threads = [{ uniqueness_value: 'A_' }, { uniqueness_value: 'AB' }, started('08:00:00'), started('08:00:01')];
    const rows = rowsOf(8, (i) => ({ thread_token: 7, ...threads[i % 4] }));
    await store.commit({ ssid: 'DB2A', rows });
    await store.commit({ ssid: 'DB2B', rows });
    for (const id of [1, 2, 3, 4]) t.strictSame(await idsOf(store, storyOf(await store.auditRow(id))), [id + 4, id]);
  });

  t.test('rows are counted in buckets that start where the span does', async (t) => {
    const store = await fresh(t);
    const rows = [0, 0.5, 60.499, 60.5, 120.5].map((second) =>
      rowAt(second, { policy_id: second > 60.4999 ? undefined : 'P' }),
    );
    await store.commit({ ssid: 'DB2A', rows });
    const kind = { ssid: 'DB2A', action: 'Warn', status: 'Successful' };
    t.strictSame(await store.auditCounts({ since: START + 500, until: START + 120_500, bucketMs: 60_000 }), [
      { at: START + 500, policyId: 'P', ...kind, rows: 2 },
      { at: START + 60_500, policyId: '', ...kind, rows: 1 },
    ]);
  });

  t.test('an export holds every row, and no cell of it can run as a formula', async (t) => {
    const store = await fresh(t);
    t.equal(await exported(store, { view: 'TIME' }, 'csv'), `${VIEWS.TIME.join()}\r\n`);
    t.equal(await exported(store, {}, 'jsonl'), '');
    const cells = [
      ['=1+1', "'=1+1"],
      ['-CANCEL THREAD(7)', "'-CANCEL THREAD(7)"],
      ['+1', "'+1"],
      ['@A1', "'@A1"],
      ['  =1', "'  =1"],
      ['＝1', "'＝1"],
      ['\tx', "'\tx"],
      ['a;=1', "a;'=1"],
      ['a\n=1', "a\n'=1"],
      ['a,"b"-c', 'a,"b"-c'],
    ];
    const rows = rowsOf(1300, (i) => ({ plan_name: cells[i]?.[0], observed_value: -1 }));
    await store.commit({ ssid: 'DB2A', rows });
    const records = parse(await exported(store, { order: 'id' }, 'csv'), { columns: true });
    t.equal(records.length, 1300);
    t.strictSame(Object.keys(records[0]), COLUMN_NAMES);
    t.strictSame(
      records.slice(0, cells.length).map((it) => it.plan_name),
      cells.map(([, safe]) => safe),
    );
    t.hasStrict(records.at(-1), { id: '1300', plan_name: '', observed_value: '-1' });
    const lines = (await exported(store, { order: 'id', limit: '1100' }, 'jsonl')).trimEnd().split('\n');
    t.equal(lines.length, 1100);
    t.strictSame(JSON.parse(lines[0]), await store.auditRow(1));
  });
});
