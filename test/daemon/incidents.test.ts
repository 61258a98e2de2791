import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { done, job, ordersIn } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { query, startPostgres } from '../support/postgres.js';
import { eventually } from '../support/program.js';
import { startWebhook } from '../support/webhook.js';

t.setTimeout(300_000);

const POLICY =
  'MONITOR NOTIFY_MAXIMUM(1) NOTIFY_FREQUENCY(1)\nLIMIT PID(HOT) PLAN(HR%) MAX_CPU(10) ACTION(WARN,CANCEL)';
const SQL = "UPDATE PAY SET RATE = 4711 WHERE NAME = 'SECRET'";
const cpuOf = ({ samples }) => samples.map(({ cpu }) => cpu);
const stepsOf = ({ steps }) => steps.map(({ action, status }) => `${action} ${status}`);
const listOf = async (daemon, query = '') => (await daemon.get(`/api/v1/incidents?${query}`)).body.incidents;
const detailOf = async (daemon, { id }) => (await daemon.get(`/api/v1/incidents/${id}`)).body;
const push = (daemon, threads, envelope?) =>
  eventually('a wakeup', async () => {
    const reply = await daemon.push(threads, envelope);
    return reply.status === 200 && reply;
  });

const postgres = await startPostgres(t);

for (const store of ['audit.db', await postgres.newDatabase()]) {
  await t.test(`an incident tells a thread's story across a crash: ${store.split(':')[0]}`, async (t) => {
    const config = { store, replica: { lease: 2 } };
    const daemon = await startDaemon(t, { policy: POLICY, config });
    const waiters = [job(2, { cpu: 1, blockedBy: [1] }), job(3, { cpu: 1, blockedBy: [2] })];
    const at = (cpu, others = waiters) => [job(1, { cpu, getpages: cpu * 1000, statement: SQL }), ...others];
    for (let wakeup = 1; wakeup <= 16; wakeup++) await push(daemon, at(wakeup / 8));
    t.strictSame(await listOf(daemon), []);
    t.match((await daemon.get('/api/v1/threads/DB2A/1')).body, { incidentId: null, samples: { length: 13 } });

    await push(daemon, at(50));
    const [opened] = await listOf(daemon);
    t.has(opened, { ssid: 'DB2A', token: 1, plan: 'HRPAY', open: true, action: 'Warn', policyIds: ['HOT'] });
    await daemon.kill();
    await daemon.start();
    const reply = await push(daemon, at(60, waiters.slice(0, 1)));
    t.strictSame(ordersIn(reply), ['1 Cancel']);
    t.equal((await daemon.get('/api/v1/threads/DB2A/1')).body.incidentId, opened.id);
    // Its token is another's at once.
    await push(daemon, [job(1, { uniqueness: 'NEXT', cpu: 20 })], done(reply));

    const [next, first] = await listOf(daemon);
    t.has(next, { token: 1, uniqueness: 'NEXT', open: true, rowCount: 1 });
    t.strictSame(cpuOf(await detailOf(daemon, next)), [20]);
    t.has(first, { id: opened.id, open: false, endedAt: next.firstAt, action: 'Cancel', status: 'Successful' });
    const incident = await detailOf(daemon, first);
    t.strictSame(stepsOf(incident), ['Warn Successful', 'Cancel Pending', 'Cancel Successful']);
    t.strictSame(incident.rows, await daemon.audit('uniqueness_value=U1'));
    t.strictSame(cpuOf(incident), [...Array.from({ length: 12 }, (_, i) => (i + 5) / 8), 50, 60]);
    t.strictSame(incident.samples.at(-1), { at: incident.rows[1].action_timestamp, cpu: 60, getpages: 60_000 });
    t.equal(incident.statement, 'UPDATE PAY SET RATE = ? WHERE NAME = ?');
    t.strictSame(
      incident.steps.map(({ locks }) => locks && locks.waiters.map(({ token, blockedBy }) => `${token}>${blockedBy}`)),
      [['2>1', '3>2'], ['2>1'], null],
    );

    const ids = async (query) => (await listOf(daemon, query)).map(({ id }) => id);
    t.strictSame(await ids('action_taken=Cancel&plan=hr%25'), [first.id], 'any of its rows may pass a filter');
    t.strictSame(await ids('token=1&order=id'), [first.id, next.id]);
    t.strictSame(await ids('ssid=DB2B'), []);
    t.strictSame(await ids(`until=${next.firstAt}`), [first.id]);
    const { body: page } = await daemon.get('/api/v1/incidents?limit=1');
    t.strictSame(await ids(`limit=1&cursor=${page.next}`), [first.id]);
    t.match(await daemon.get('/api/v1/incidents?plann=X'), { status: 400, body: { detail: /unknown .*plann/ } });
    t.equal((await daemon.get(`/api/v1/incidents/${incident.rows[1].id}`)).status, 404);
    t.ok((await daemon.get('/api/v1/audit/verify')).body.ok);
  });
}

await t.test('an incident goes on when another replica takes over, and enforcement without incidents', async (t) => {
  const config = { store: await postgres.newDatabase(), replica: { lease: 2 } };
  const first = await startDaemon(t, { policy: POLICY, config });
  await push(first, [job(1, { cpu: 50, statement: SQL })]);
  const second = await startDaemon(t, { policy: POLICY, config });
  await first.kill();
  await push(second, [], done(await push(second, [job(1, { cpu: 60 })])));
  const incidents = await listOf(second);
  t.match(incidents, { length: 1, 0: { open: false } });
  const incident = await detailOf(second, incidents[0]);
  t.strictSame(stepsOf(incident), ['Warn Successful', 'Cancel Pending', 'Cancel Successful']);
  t.strictSame([cpuOf(incident), incident.statement], [[50, 60], 'UPDATE PAY SET RATE = ? WHERE NAME = ?']);

  await query(config.store, 'drop table incidents');
  await push(second, [job(2)]);
  t.match(await second.stop(), { stdout: /incidents are not being kept/ });
  await second.start();
  t.strictSame(ordersIn(await push(second, [job(2)])), ['2 Cancel']);
});

await t.test('a store that is rolled back gets its ladders back, and no step is repeated', async (t) => {
  const store = await postgres.newDatabase();
  const daemon = await startDaemon(t, { policy: POLICY, config: { store } });
  await push(daemon, []);
  const tables = ['thread_audit', 'audit_chains', 'states', 'standings', 'incidents', 'incident_rows'];
  const onEach = (statement) => query(store, `do $$ begin ${tables.map(statement).join(';')}; end $$`);
  await onEach((name) => `create table old_${name} as select * from ${name}`);
  await push(daemon, [job(1)]);
  await onEach((name) => `delete from ${name}; insert into ${name} select * from old_${name}`);
  t.strictSame(ordersIn(await push(daemon, [job(1)])), ['1 Cancel']);
  t.match(await daemon.audit('action_taken=Refresh&policy_reason=STORE_ROLLED_BACK'), { length: 1 });
  t.strictSame(stepsOf(await detailOf(daemon, (await listOf(daemon))[0])), ['Cancel Pending']);
});

await t.test('no literal reaches the log, a recording or the store, and the settings keep less', async (t) => {
  const sources = [{ type: 'push', ssid: 'DB2A', record: 'recorded' }];
  for (const kept of [true, false]) {
    const daemon = await startDaemon(t, { policy: POLICY, config: { sources, statements: kept, samples: kept } });
    await push(daemon, [job(1, { statement: SQL })]);
    const incident = await detailOf(daemon, (await listOf(daemon))[0]);
    t.strictSame([incident.statement !== null, incident.samples.length > 0], [kept, kept]);
    const { stdout } = await daemon.stop();
    const [recording] = readdirSync(join(daemon.folder, 'recorded'));
    const files = ['audit.db', `recorded/${recording}`].map((name) =>
      readFileSync(join(daemon.folder, name), 'latin1'),
    );
    t.strictSame(
      files.map((text) => text.includes('UPDATE PAY')),
      [kept, kept],
    );
    t.notMatch([stdout, ...files].join(), /SECRET|= 4711/);
  }
});

await t.test('with tokens and a webhook', async (t) => {
  const webhook = await startWebhook(t);
  const tokens = ['viewer', 'operator', 'collector'].map((role) => ({ name: role, role, token: role.repeat(4) }));
  const [viewer, operator, collector] = tokens.map(({ token }) => ({ token }));
  const daemon = await startDaemon(t, {
    policy: `${POLICY} NOTIFY_LIST(DBAS)\nNOTIFY_LIST NAME(DBAS) WEBHOOKS(oncall)`,
    config: { tokens, webhooks: { oncall: { url: webhook.url } }, http: { publicUrl: 'https://warden.example.com' } },
    ...viewer,
  });
  const threads = [job(1), job(2, { cpu: 5 }), job(3, { cpu: 5, plan: 'OTHER' })];
  for (let wakeup = 0; wakeup < 2; wakeup++) await daemon.push(threads, {}, collector);
  const [incident] = await listOf(daemon);

  await t.test("a later row's notice links to the incident", async (t) => {
    const { json } = await webhook.waitFor('the cancel', ({ json }) => json.counts['Cancel Pending']);
    t.not(json.items[0].id, incident.id);
    t.equal(json.items[0].incident_url, `https://warden.example.com/#/incidents/${incident.id}`);
  });

  await t.test('an operator tries a policy, which changes nothing', async (t) => {
    const preview = (text, who = operator) => daemon.post('/api/v1/rule-preview', { text }, who);
    const text =
      'LIMIT PID(HOT) PLAN(HR%) MAX_CPU(2) ACTION(CANCEL)\nLIMIT PID(NEW) PLAN(OTHER) MAX_CPU(2) ACTION(WARN)';
    const before = (await daemon.get('/api/v1/rules')).body;
    const { body } = await preview(text);
    t.match(body, { added: ['NEW'], changed: ['HOT'], blastRadius: [{ count: 1, threads: [{ token: 2 }] }] });
    t.strictSame(
      body.blastRadius[0].hits.threads.map(({ token, policyId, terminates }) => [token, policyId, terminates]),
      [
        [1, 'HOT', true],
        [2, 'HOT', true],
        [3, 'NEW', false],
      ],
    );
    t.equal((await preview(text, viewer)).status, 403);
    t.match(await preview('LIMIT MAX_CPUU(1)'), { status: 422, body: { diagnostics: [{ line: 1 }] } });
    t.strictSame((await daemon.get('/api/v1/rules')).body, before);
    t.equal((await daemon.audit('action_taken=Refresh')).length, 1);
  });

  await t.test("a thread's snooze joins its incident, and opens none", async (t) => {
    for (const token of [1, 2]) {
      const { key } = (await daemon.get('/api/v1/threads?order=token')).body.threads[token - 1];
      const snooze = { kind: 'thread', ssid: 'DB2A', token, key, seconds: 60, reason: 'month end' };
      t.match(await daemon.post('/api/v1/snoozes', snooze, operator), { status: 200 });
    }
    t.match(await listOf(daemon), { length: 1 });
    t.equal(stepsOf(await detailOf(daemon, incident)).at(-1), 'Snooze Successful');
  });
});
