import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { deliver, done, job, ordersIn, snapshotOf } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { eventually, ROOT, runProgram } from '../support/program.js';
import { after, simulatorFor } from '../support/simulator.js';
import { startWebhook } from '../support/webhook.js';
import { startZosmf } from '../support/zosmf.js';

// It starts some twenty daemons, which is slow on a busy machine.
t.setTimeout(900_000);

const MONITOR = 'MONITOR NOTIFY_ON_WARNING(YES) NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(1) PENDING_INTERVAL(9h)';
const LADDER = `${MONITOR}\nLIMIT PID(CPU) MAX_CPU(10) ACTION(WARNING,QUIESCE,CANCEL,FORCE)`;

const crash = async (daemon) => (await daemon.kill(), daemon.start());

t.test('a ladder that is killed after every step repeats none and skips none', async (t) => {
  const daemon = await startDaemon(t, { policy: LADDER });
  const orders = [];
  let results = {};
  for (const threads of [[job(1)], [job(1)], [job(1)], [job(1)], [job(1)], [], []]) {
    const reply = await deliver(daemon, threads, results);
    orders.push(ordersIn(reply).join());
    results = done(reply);
    await crash(daemon);
  }
  t.strictSame(orders, ['', '', '1 Quiesce', '1 Cancel', '1 Force', '1 Resume', '']);
  t.strictSame(
    (await daemon.story()).map((row) => row.slice('1 CPU '.length)),
    [
      ...['Warn Successful', 'Warn Successful', 'Quiesce Pending', 'Quiesce Successful', 'Cancel Pending'],
      ...['Force Pending', 'Force Successful', 'Resume Pending', 'Resume Successful'],
    ],
  );
  t.match((await daemon.get('/api/v1/audit/verify')).body, { ok: true });
});

t.test('after a kill, Pending rows are answered, the last reply is known and the budget is remembered', async (t) => {
  const policy = `${MONITOR} CANCEL_LIMIT(2,9h)\nLIMIT PID(CPU) MAX_CPU(10) ACTION(CANCEL,FORCE)`;
  const daemon = await startDaemon(t, { policy });
  const body = snapshotOf([job(1), job(2)]);
  const reply = await daemon.post('/api/v1/snapshots', body);
  await crash(daemon);
  t.strictSame((await daemon.post('/api/v1/snapshots', body)).body, reply.body);
  t.strictSame(ordersIn(await deliver(daemon, [job(2), job(3)])), ['2 Cancel'], 'no result, so no force');
  t.strictSame((await daemon.story()).sort(), [
    ...['1 CPU Cancel Pending', '1 CPU Cancel Successful'],
    ...['2 CPU Cancel Failed', '2 CPU Cancel Pending', '2 CPU Cancel Pending', '3 CPU Cancel Suppressed'],
  ]);
});

t.test('jobs that were quiesced for a full log before a kill are resumed at DSNJ139I', async (t) => {
  const daemon = await startDaemon(t, { policy: 'MONITOR MCS_CONSOLE(YES)\nLIMIT PID(CPU) MAX_CPU(999)' });
  const quiesced = await deliver(daemon, [job(1), job(2)], { messages: ['DSNJ110E LAST COPY 1 IS 95 PERCENT FULL'] });
  t.strictSame(ordersIn(quiesced), ['1 Quiesce', '2 Quiesce']);
  await crash(daemon);
  const resumed = await deliver(daemon, [job(1), job(2), job(3)], { messages: ['DSNJ139I LOG OFFLOAD TASK ENDED'] });
  t.strictSame(ordersIn(resumed), ['1 Resume', '2 Resume'], 'though the results of the quiesces never came');
  t.match(await daemon.stop(), { code: 0, stdout: /JOB1 is still quiesced: a collector takes orders only in a reply/ });
});

/** A daemon on a console, killed as its first command of this kind arrives there, which is never carried out. */
async function killedAt(t, verb, actions) {
  const simulator = simulatorFor(
    'incidents: [{ behaviour: updater, for: 9h, names: { jobname: PAY1, correlation: PAY1 } }]',
  );
  after(simulator, 1);
  const zosmf = await startZosmf(t, { '-DB2A': simulator });
  const arrived = new Promise((resolve) => {
    zosmf.quirks.intercept = (_, command) => !!command?.includes(verb) && (resolve(command), true);
  });
  const daemon = await startDaemon(t, {
    policy: `MONITOR WAKEUP_INTERVAL(0.1s) NOTIFY_ENABLED(NONE)\nLIMIT PID(OLD) MAX_ELAPSED(0.01s) ACTION(${actions})`,
    config: { sources: [{ type: 'zosmf', ssid: 'DB2A', prefix: '-DB2A', timeout: 600, ...zosmf.settings }] },
  });
  await arrived;
  await daemon.kill();
  zosmf.quirks.intercept = () => false;
  await daemon.start();
  const story = async () => (await daemon.audit()).map((row) => `${row.action_taken} ${row.action_status}`);
  const orders = () => zosmf.seen.commands.filter((command) => !command.includes('DISPLAY'));
  return { daemon, simulator, story, orders };
}

t.test('a cancel that a kill cut off gets a Failed row, and is sent again', async (t) => {
  const { simulator, story, orders } = await killedAt(t, 'CANCEL', 'CANCEL');
  await eventually('the cancel', () => orders().length);
  after(simulator, 600);
  await eventually('its end', async () => (await story()).includes('Cancel Successful'));
  t.strictSame(await story(), ['Cancel Pending', 'Cancel Failed', 'Cancel Pending', 'Cancel Successful']);
  t.equal(orders().length, 1);
});

t.test('a job that was quiesced before a kill is resumed at SIGTERM', async (t) => {
  const { daemon, story, orders } = await killedAt(t, 'QUIESCE', 'QUIESCE');
  await eventually('the quiesce', async () => (await story()).includes('Quiesce Successful'));
  await crash(daemon);
  t.match(await daemon.stop(), { code: 0 });
  t.match(orders(), { length: 2, 0: /^RESET PAY1,A=\w+,QUIESCE$/, 1: /^RESET PAY1,A=\w+,RESUME$/ });
  await daemon.start();
  t.strictSame((await story()).slice(-2), ['Resume Pending', 'Resume Successful']);
});

t.test('a second daemon on the same file is refused, and the first goes on', async (t) => {
  const daemon = await startDaemon(t, { policy: LADDER });
  const second = await runProgram(['run', '--config', daemon.configFile]);
  t.match(second, { code: 1, stderr: /audit\.db: another threadwarden is using this store/ });
  await deliver(daemon, [job(1)]);
  t.strictSame(await daemon.story(), ['1 CPU Warn Successful']);
});

t.test('refreshes are audited with who asked, and every row leads to the rule text behind it', async (t) => {
  const token = 'a-token-for-the-tests';
  const tokens = [
    { name: 'night-shift', role: 'admin', token },
    { name: 'feed', role: 'collector', token: `${token}-2` },
  ];
  const texts = ['FIRST', 'SECOND', 'THIRD'].map((id) => `LIMIT PID(${id}) MAX_CPU(10) ACTION(WARNING)\n`);
  const daemon = await startDaemon(t, { policy: texts[0], config: { tokens }, token });
  const push = () => daemon.push([job(1)], {}, { token: `${token}-2` });
  await push();
  daemon.write('policy.rules', 'LIMIT MAX_CUP(1)');
  t.equal((await daemon.post('/api/v1/rule-refresh', {})).status, 422);
  daemon.write('policy.rules', texts[1]);
  t.equal((await daemon.post('/api/v1/rule-refresh', {})).status, 200);
  await push();
  daemon.write('policy.rules', texts[2]);
  await crash(daemon);
  await push();

  const trail = [];
  for (const row of await daemon.audit('action_taken=%25')) {
    const { text } = (await daemon.get(`/api/v1/rules/${row.ruleset_hash}`)).body;
    trail.push([row.action_acee_id ?? row.policy_id, row.action_status, texts.indexOf(text)].join(' '));
  }
  t.strictSame(trail, [
    ...['start-up Successful 0', 'FIRST Successful 0', 'night-shift Failed 0', 'night-shift Successful 1'],
    ...['SECOND Successful 1', 'start-up Successful 2', 'THIRD Successful 2'],
  ]);
});

t.test('a daemon takes up a store of format 1 where an earlier one was killed', async (t) => {
  const fixture = (extension) => readFileSync(join(ROOT, `test/fixtures/store-v1-halfway.${extension}`));
  const { policy, threads, lastBody, lastReply, rows } = JSON.parse(fixture('json').toString());
  const webhook = await startWebhook(t);
  const config = { webhooks: { oncall: { url: webhook.url } } };
  const daemon = await startDaemon(t, { policy, config, files: { 'audit.db': fixture('db') } });

  t.strictSame(await daemon.story(), rows);
  const queued = await webhook.waitFor('the queued notice');
  t.match(queued.json.items, [{ thread_token: 2, action_taken: 'Warn' }]);
  t.strictSame((await daemon.post('/api/v1/snapshots', lastBody)).body, { actions: [] }, 'the pause holds a repeat');
  t.match((await daemon.get('/api/v1/status')).body.paused, { reason: 'month end' });
  t.equal((await daemon.post('/api/v1/snoozes/lift', { kind: 'pause' })).status, 200);
  t.strictSame((await daemon.post('/api/v1/snapshots', lastBody)).body, lastReply);

  const envelope = { ...done({ body: lastReply }), messages: ['DSNJ139I LOG OFFLOAD TASK ENDED'] };
  t.strictSame(ordersIn(await deliver(daemon, threads, envelope)), ['2 Force', '3 Resume']);
  t.match(await daemon.audit('thread_token=1'), {
    length: 2,
    0: { action_method: 'Warning 1 of 2' },
    1: { action_method: 'Warning 2 of 2' },
  });
  t.match((await daemon.get('/api/v1/audit/verify')).body, { ok: true });
});
