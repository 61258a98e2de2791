import { spawn } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, renameSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { startDaemon } from '../support/daemon.js';
import { eventually, ROOT, runProgram } from '../support/program.js';

const POLICY =
  'MONITOR NOTIFY_MAXIMUM(1) NOTIFY_FREQUENCY(1) PENDING_INTERVAL(1h) LIMIT PID(P) MAX_CPU(10) ACTION(WARNING,CANCEL,FORCE)';
const hot = (token, more = {}) => ({ token, uniqueness: `U${token}`, plan: 'HRPAY', cpu: 99, ...more });
const ok = ({ body }) => body.actions.map(({ id }) => ({ id, ok: true }));
const now = (offset = 0) => new Date(Date.now() + offset).toISOString();

t.test('a collector drives a thread from a warning to a force, and failures do not escalate', async (t) => {
  const daemon = await startDaemon(t, { policy: POLICY });
  t.strictSame((await daemon.push([hot(7)])).body, { actions: [] }, 'warnings are left out');
  const first = await daemon.push([hot(7)]);
  const { id } = first.body.actions[0];
  t.strictSame(first.body.actions, [
    { id, token: 7, uniqueness: 'U7', action: 'Cancel', command: '-CANCEL THREAD(7)' },
  ]);

  const second = await daemon.push([hot(7)], { results: [{ id, ok: false, detail: 'not authorised' }] });
  const third = await daemon.push([hot(7)]);
  t.match(
    [second, third].map(({ body }) => body.actions),
    [[{ action: 'Cancel' }], [{ action: 'Cancel' }]],
  );
  t.equal(new Set([first, second, third].map(({ body }) => body.actions[0].id)).size, 3);

  const force = await daemon.push([hot(7)], { results: ok(third) });
  t.match(force.body.actions, [{ action: 'Force', command: null }]);
  await daemon.push([], { results: ok(force) });
  const rows = await daemon.audit();
  t.strictSame(
    rows.map((row) => `${row.action_taken} ${row.action_status}`).join(', '),
    'Warn Successful, Cancel Pending, Cancel Failed, Cancel Pending, Cancel Failed, Cancel Pending, Force Pending, Force Successful',
  );
  t.match(rows[2].action_method, /not authorised/);
  t.equal(await daemon.metric('actions_total{ssid="DB2A",policy="P",action="Cancel",status="Failed"}'), 2);
});

t.test('the last body gets the same reply, gzipped or not, and after a crash', async (t) => {
  const daemon = await startDaemon(t, { policy: 'LIMIT PID(P) MAX_DB2_CPU(10) ACTION(CANCEL,FORCE)' });
  const body = JSON.stringify({ ssid: 'db2a', at: now(), threads: [{ token: 1, QWHSLUUV: 'A1', QWACAJST: 11 }] });
  const zipped = { headers: { 'content-encoding': 'gzip' } };
  const first = await daemon.post('/api/v1/snapshots', gzipSync(body), zipped);
  t.match(first.body.actions, [{ uniqueness: 'A1', action: 'Cancel' }]);
  t.strictSame((await daemon.post('/api/v1/snapshots', body)).body, first.body);
  await daemon.kill();
  await daemon.start();
  t.strictSame((await daemon.post('/api/v1/snapshots', body)).body, first.body);
  t.strictSame(await daemon.story(), ['1 P Cancel Pending']);
});

t.test('a snapshot that cannot be used gets the status that says why, and changes nothing', async (t) => {
  const sources = [
    { type: 'push', ssid: 'DB2A' },
    { type: 'simulator', ssid: 'SIM', threads: 0 },
  ];
  const daemon = await startDaemon(t, { policy: POLICY, config: { sources } });
  const at = now();
  await daemon.push([], { at });
  const refusals = [
    [400, /not JSON/, daemon.post('/api/v1/snapshots', '{"ssid":')],
    [400, /must be a snapshot/, daemon.post('/api/v1/snapshots')],
    [400, /cannot be read/, daemon.post('/api/v1/snapshots', 'plain', { headers: { 'content-encoding': 'gzip' } })],
    [400, /threads/, daemon.push('many')],
    [400, /did you mean complete/, daemon.push([hot(1)], { completed: false })],
    [400, /results\[0\]\.ok/, daemon.push([hot(1)], { results: [{ id: 'x', ok: 'yes' }] })],
    [404, /no subsystem "DB2X"/, daemon.push([hot(1)], { ssid: 'DB2X' })],
    [404, /not of type push/, daemon.push([hot(1)], { ssid: 'SIM' })],
    [409, /not after the last/, daemon.push([hot(1)], { at })],
    [413, /200,000/, daemon.push(Array.from({ length: 200_001 }, (_, i) => ({ token: i + 1 })))],
    [422, /five minutes/, daemon.push([hot(1)], { at: now(400_000) })],
    [422, /five minutes/, daemon.push([hot(1)], { at: now(-400_000) })],
  ];
  for (const [status, detail, answer] of refusals) t.match((await answer).body, { status, detail });
  t.strictSame(await daemon.story(), []);
});

t.test('a body past the limit is refused under a small heap, whether it says so or unzips to it', async (t) => {
  const daemon = await startDaemon(t, { policy: POLICY });
  const bomb = Buffer.concat(Array(300).fill(gzipSync(Buffer.alloc(1024 * 1024, ' '))));
  t.equal((await daemon.post('/api/v1/snapshots', bomb, { headers: { 'content-encoding': 'gzip' } })).status, 413);
  const headers = { 'content-type': 'application/json', 'content-length': 300 * 1024 * 1024 };
  const status = await new Promise((resolve) => {
    const call = request(`${daemon.url}/api/v1/snapshots`, { method: 'POST', headers }, (it) => resolve(it.statusCode));
    call.on('error', () => {}).write('{');
  });
  t.equal(status, 413);
  t.equal((await daemon.push([])).status, 200);
});

t.test('a cancel that leaves a thread indoubt is counted and logged as an alarm', async (t) => {
  const daemon = await startDaemon(t, { policy: 'LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)' });
  const [{ id }] = (await daemon.push([hot(7)])).body.actions;
  await daemon.push([hot(7)], { results: [{ id, ok: true, detail: 'DSNL450I THE THREAD IS INDOUBT' }] });
  t.equal(await daemon.metric('alarms_total'), 1);
  t.ok(daemon.logs().some(({ level, msg }) => level === 'error' && /indoubt/.test(msg)));
});

t.test('one odd thread does not blind the daemon, and no text gets a snapshot refused', async (t) => {
  const daemon = await startDaemon(t, {
    policy: POLICY,
    config: { sources: [{ type: 'push', ssid: 'DB2A', record: 'tapes' }] },
  });
  const correlation = '\0 %s "\n<b>';
  const { status } = await daemon.push([
    hot(1, { cpu: -5 }),
    hot(2, { correlation, workstation: '\ud800', cpux: 1 }),
    { token: 'x' },
  ]);
  t.equal(status, 200);
  t.strictSame(await daemon.story(), ['2 P Warn Successful']);
  t.equal(await daemon.metric('odd_values_total'), 4);
  t.ok(daemon.logs().some(({ msg }) => /cpux.*did you mean cpu/.test(msg)));
  t.equal((await daemon.get('/api/v1/audit/verify')).body.ok, true);

  await daemon.stop();
  const replayed = await runProgram(['replay', '--json', '--policy', 'policy.rules', 'tapes'], { cwd: daemon.folder });
  t.match(JSON.parse(replayed.stdout), { thread_token: 2, action_taken: 'Warn' }, 'its recording replays alike');
});

t.test('what a collector cannot see or do is declared, and a silent one shows as down', async (t) => {
  const source = { type: 'push', ssid: 'DB2A', fields: ['cpu', 'plan'], actions: ['Cancel'], timeout: 0.2 };
  const daemon = await startDaemon(t, {
    policy: `EXCLUDE PID(X) JOBNAME(B%) ${POLICY}`,
    config: { sources: [source] },
  });
  t.match((await daemon.get('/api/v1/status')).body, {
    warnings: [/LIMIT P .*FORCE/, /EXCLUDE X .*needs jobname.*warn mode/],
    subsystems: [{ up: false, mode: 'WARN', warnModeBecause: /JOBNAME\(B%\)/ }],
  });
  for (let i = 0; i < 3; i++) t.strictSame((await daemon.push([hot(1)])).body.actions, []);
  await eventually('the log to say so', () => daemon.logs().some(({ msg }) => /collector has been silent/.test(msg)));
  t.equal(await daemon.metric('source_up'), 0);
  t.equal((await daemon.get('/readyz')).status, 200, 'it still takes traffic');
});

t.test('the example collector carries out a cancel, and reports it', async (t) => {
  const tokens = [
    { name: 'ifi', role: 'collector', token: 'c'.repeat(20) },
    { name: 'eye', role: 'viewer', token: 'v'.repeat(20) },
  ];
  const files = { act: '#!/bin/sh\nprintf "%s|" "$@" >> "$(dirname "$0")/acted"\n', 'threads.json': '[]' };
  const policy = 'LIMIT PID(P) MAX_DB2_CPU(10) ACTION(CANCEL)';
  const daemon = await startDaemon(t, { policy, files, config: { tokens }, token: tokens[1].token });
  const path = (name) => join(daemon.folder, name);
  const publish = (threads) => (
    daemon.write('next.json', JSON.stringify(threads)),
    renameSync(path('next.json'), path('threads.json'))
  );
  chmodSync(path('act'), 0o755);
  const flags = ['--ssid', 'DB2A', '--threads', path('threads.json'), '--act', path('act'), '--interval', '0.05'];
  const env = { PATH: process.env.PATH, THREADWARDEN_URL: daemon.url, THREADWARDEN_TOKEN: tokens[0].token };
  const collector = spawn(process.execPath, [join(ROOT, 'deploy/collector/collector.mjs'), ...flags], {
    env,
    stdio: 'inherit',
  });
  t.teardown(() => collector.kill());

  publish([{ token: 5, QWHSLUUV: 'B1A02DEE43B0', QWHCPLAN: 'HRPAY', QWACAJST: 12.5 }]);
  await eventually('the action', () => existsSync(path('acted')));
  publish([]);
  await eventually('its end', async () => (await daemon.story()).length === 2);
  t.equal(readFileSync(path('acted'), 'utf8'), 'Cancel|5|-CANCEL THREAD(5)|');
  t.match(await daemon.audit(), [{ action_status: 'Pending' }, { action_method: /: the thread ended$/ }]);
});

const SLOW_EXIT = `
  import { existsSync, writeFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  writeFileSync('called', '');
  while (!existsSync('go')) await sleep(10);
  console.log(JSON.stringify({ handled: false }));`;

t.test('a PAUSE during a slow exit leaves no cancel in the reply that it held up, nor in a repeat', async (t) => {
  const daemon = await startDaemon(t, {
    policy: 'EXIT NAME(SLOW) PLAN(ASK) LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)',
    files: { 'slow.mjs': SLOW_EXIT },
    config: { exits: { slow: { command: process.execPath, args: ['slow.mjs'], timeout: 60 } } },
  });
  const threads = [hot(1), hot(2, { plan: 'ASK' })];
  const body = JSON.stringify({ ssid: 'DB2A', at: now(), threads });
  const reply = async () => (await daemon.post('/api/v1/snapshots', body)).body;
  const command = async (command) => (await daemon.post('/api/v1/commands', { command })).status;

  const heldUp = reply();
  await eventually('the exit to be called', () => existsSync(join(daemon.folder, 'called')));
  t.strictSame(await daemon.story('thread_token=1'), ['1 P Cancel Pending'], 'one cancel is already on record');
  t.equal(await command('PAUSE'), 200);
  daemon.write('go', '');
  t.strictSame([await heldUp, await reply()], [{ actions: [] }, { actions: [] }]);
  t.match((await daemon.audit('thread_token=2')).at(-1), { action_status: 'Suppressed', action_method: /paused/ });

  await daemon.kill();
  await daemon.start();
  t.equal(await command('UNPAUSE'), 200);
  t.strictSame(await reply(), { actions: [] }, 'not even after a crash and the end of the pause');
  t.match((await daemon.push(threads)).body.actions, [{ token: 1 }, { token: 2 }], 'the next wakeup cancels both');
  t.match((await daemon.audit('thread_token=1'))[1], { action_status: 'Failed', action_method: /not sent: .*paused/ });
});

t.test('an EXCLUDE that a refresh added outlasts a crash before the next wakeup, and a gap', async (t) => {
  const policy = 'LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)';
  const daemon = await startDaemon(t, { policy });
  await daemon.push([hot(1, { cpu: 1, authid: 'BOSS' }), hot(2, { cpu: 1, authid: 'CLERK' })]);
  daemon.write('policy.rules', `${policy} EXCLUDE PID(X) AUTHID(BOSS)`);
  t.equal((await daemon.post('/api/v1/commands', { command: 'RULE_REFRESH' })).status, 200);
  // It is refused, but waits its turn behind what the refresh has to store.
  t.equal((await daemon.push([], { at: now(-400_000) })).status, 422);
  await daemon.kill();
  await daemon.start();
  const { actions } = (await daemon.push([hot(1), hot(2)])).body;
  t.strictSame(
    actions.map(({ token }) => token),
    [2],
  );
});
