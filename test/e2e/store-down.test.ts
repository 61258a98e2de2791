import { execFileSync, spawnSync } from 'node:child_process';
import t from 'tap';
import { startProxy } from '../chaos/proxy.mjs';
import { deliver, done, insist, job, ordersIn, snapshotOf } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { query, startPostgres } from '../support/postgres.js';
import { eventually } from '../support/program.js';
import { after, simulatorFor } from '../support/simulator.js';
import { startZosmf } from '../support/zosmf.js';

const POLICY = `MONITOR WAKEUP_INTERVAL(0.1s) PENDING_INTERVAL(9h) NOTIFY_ENABLED(NONE) MCS_CONSOLE(YES)
  LIMIT PID(OLD) SSID(DB2Z) MAX_ELAPSED(0.01s) ACTION(CANCEL)
  LIMIT PID(CPU) SSID(DB2A) MAX_CPU(10) ACTION(CANCEL,FORCE)`;

const postgres = await startPostgres(t);
const readiness = (daemon, status) =>
  eventually(`readiness ${status}`, async () => (await daemon.get('/readyz')).status === status);
const linesOf = (daemon, pattern) => daemon.logs().filter(({ msg }) => pattern.test(msg));

function limitFiles({ child }, bytes) {
  execFileSync('prlimit', [`--pid=${child.pid}`, `--fsize=${bytes}:`]);
}

const OUTAGES = {
  'the disk is full': {
    skip: spawnSync('prlimit', ['--version']).error && 'needs prlimit',
    store: () => 'audit.db',
    begin: (daemon) => limitFiles(daemon, 1),
    end: (daemon) => limitFiles(daemon, 'unlimited'),
    cause: /disk/,
  },
  'PostgreSQL is stopped': {
    store: () => postgres.newDatabase(),
    begin: () => postgres.stop(),
    end: () => postgres.start(),
    cause: /connect|shutting down|ECONNRE|EPIPE/i,
  },
};

for (const [name, { skip, store, begin, end, cause }] of Object.entries(OUTAGES)) {
  t.test(`while ${name}, it polls but does not act; then it recovers by itself`, { skip }, async (t) => {
    const subsystems = { '-DB2Z': simulatorFor() };
    const { seen, settings } = await startZosmf(t, subsystems);
    const sources = [
      { type: 'zosmf', ssid: 'DB2Z', prefix: '-DB2Z', ...settings },
      { type: 'push', ssid: 'DB2A' },
    ];
    const daemon = await startDaemon(t, { policy: POLICY, config: { store: await store(), sources } });
    const cancels = () => seen.commands.filter((command) => command.includes('CANCEL'));
    const first = await deliver(daemon, [job(1)]);

    await begin(daemon);
    await readiness(daemon, 503);
    after((subsystems['-DB2Z'] = simulatorFor('incidents: [{ behaviour: runaway }]')), 1);
    const refused = await daemon.post('/api/v1/snapshots', snapshotOf([job(1), job(2)], done(first)));
    t.match(refused, { status: 503, body: { detail: /the store is down/ } });
    const polls = seen.commands.length;
    await eventually('more polls', () => seen.commands.length > polls + 25);
    t.strictSame(cancels(), []);
    t.equal((await daemon.get('/api/v1/threads?ssid=DB2Z')).body.threads.length, 1);
    t.equal((await daemon.get('/healthz')).status, 200);
    const errors = daemon.logs().filter(({ level, ssid }) => level === 'error' && ssid !== 'DB2A');
    t.match(errors, { length: 1, 0: { msg: /^the store is down, so no action will be sent until it is back/ } });
    t.match(errors[0].msg, cause);

    await end(daemon);
    await readiness(daemon, 200);
    await eventually('the cancel', () => cancels().length);
    t.match(await daemon.story('db2_subsystem=DB2Z'), [/OLD Cancel Pending/]);
    const orders = ordersIn(await deliver(daemon, [job(1), job(2)]));
    t.strictSame(orders, ['1 Force', '2 Cancel'], 'the result in the refused snapshot was kept');
    t.ok(linesOf(daemon, /the store is back/).length);
    t.match((await daemon.get('/api/v1/audit/verify')).body, { ok: true });
  });

  t.test(`a message about the active log that comes while ${name} is heeded afterwards`, { skip }, async (t) => {
    const daemon = await startDaemon(t, { policy: POLICY, config: { store: await store() } });
    const jobs = [job(1, { cpu: 1 })];
    const unheard = async (message, envelope = {}) => {
      await begin(daemon);
      const refused = await daemon.post('/api/v1/snapshots', snapshotOf(jobs, { messages: [message], ...envelope }));
      t.equal(refused.status, 503);
      await end(daemon);
      return deliver(daemon, jobs);
    };
    const quiesced = await unheard('DSNJ110E LAST COPY 1 IS 95 PERCENT FULL');
    t.strictSame(ordersIn(quiesced), ['1 Quiesce']);
    t.strictSame(ordersIn(await deliver(daemon, jobs, done(quiesced))), [], 'and only once');
    t.strictSame(ordersIn(await unheard('DSNJ139I LOG OFFLOAD TASK ENDED')), ['1 Resume']);
  });
}

t.test('a commit whose answer was lost is neither acted on blindly nor made twice', async (t) => {
  const proxy = await startProxy(await postgres.newDatabase());
  t.teardown(proxy.close);
  const daemon = await startDaemon(t, { policy: POLICY, config: { store: proxy.url } });
  const body = snapshotOf([job(1)]);
  proxy.loseCommitAnswer(() => undefined);
  t.equal((await daemon.post('/api/v1/snapshots', body)).status, 503);
  t.strictSame(await daemon.story(), ['1 CPU Cancel Pending']);
  const again = await insist(daemon, '/api/v1/snapshots', body);
  t.strictSame([ordersIn(again), await daemon.story()], [['1 Cancel'], ['1 CPU Cancel Pending']]);
});

t.test('a daemon that starts waits for its store, also when that fails after it was opened', async (t) => {
  const store = await postgres.newDatabase();
  const daemon = await startDaemon(t, { policy: POLICY, config: { store } });
  const logged = (pattern) => eventually(`${pattern}`, () => linesOf(daemon, pattern).length);
  await daemon.stop();
  await query(store, 'alter table leases rename to hidden');
  await postgres.stop();

  const started = daemon.start();
  await logged(/^waiting for the store: .*ECONNREFUSED/);
  await postgres.start();
  await logged(/^the store is down.*leases/);
  t.strictSame(linesOf(daemon, /listening/), []);
  await query(store, 'alter table hidden rename to leases');
  await started;
  t.strictSame(ordersIn(await deliver(daemon, [job(1)])), ['1 Cancel']);
});
