import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startPostgres } from '../../support/postgres.js';
import { eventually } from '../../support/program.js';
import { startConsole, thread, tokenOf } from '../rig.js';

t.setTimeout(300_000);

const policy = `
MONITOR MODE(CANCEL) WAKEUP_INTERVAL(600) CANCEL_LIMIT(1,1h)
EXCLUDE POLICY_ID(SPARE) PLAN(SPARED)
NO_ACTION PLAN(VITAL) ACTION_SUPPRESSED(CANCEL)
LIMIT POLICY_ID(HOT) MAX_CPU(10) ACTION(CANCEL)
`;
const refusal = (status, detail) => ({ status, body: { detail } });
const many = (count) => Array.from({ length: count }, (_, index) => thread(index + 1));

t.test('a manual cancel is on record first, goes out in the next reply, and is confirmed', async (t) => {
  const daemon = await startConsole(t, { policy });
  const { say, wake } = daemon;
  t.match(await say('CAN SSID(DB2A) TOKEN(1)'), refusal(409, /no snapshot of DB2A/));
  const others = [thread(2), thread(3, { plan: 'SPARED' }), thread(4, { plan: 'VITAL' })];
  others.push(thread(5, { protected: true }), thread(6, { status: 'QD' }), thread(7, { status: 'N' }));
  await wake([thread(1), ...others]);

  t.match(await say('CAN SSID(DB2A) TOKEN(1)', { role: 'viewer' }), refusal(403, /operator role/));
  t.match(await say('PAUSE', { role: 'viewer' }), { status: 403 });
  t.match(await say('DISPLAY', { role: 'collector' }), { status: 403 });
  for (const command of ['DSN', 'RULE_REFRESH', 'TRACE_IFCID', 'STOP']) {
    t.match(await say(command, { role: 'operator' }), refusal(403, /admin role/), command);
  }
  t.match(await say('CAN SSID(DB2A) PLN(X)'), { status: 400, body: { column: 16, detail: /did you mean PLAN/ } });
  t.match(await say('STOP', { dryRun: true }), refusal(400, /no dry run/));
  t.match(await say('CAN SSID(DB2A) PLAN(HRPAY)'), { status: 409, body: { matches: 5, lines: [/^SSID +TOKEN/] } });
  t.match(await say('CAN SSID(DB2A) TOKEN(1) UNIQ(U0)'), refusal(404, /no thread matches/));
  t.match(await say('CAN SSID(DB2A) AUTH(HR1) DRY_RUN'), { status: 200, body: { threads: [{ key: '1/U1' }] } });
  t.match(await say('CAN SSID(DB2A) PLAN(VITAL)', { dryRun: true }), refusal(409, /NO_ACTION/));
  t.strictSame(await daemon.story(), [], 'so far nothing has been done');

  const sent = await say("CAN SSID(DB2A) AUTH(HR1) REASON(it's stuck)", { role: 'operator' });
  t.match(sent, { status: 200, body: { ok: true, result: 'queued' } });
  t.match(await daemon.audit(), [{ action_acee_id: 'operator-1', policy_id: 'MANUAL', policy_reason: "it's stuck" }]);
  t.match(await say('CAN SSID(DB2A) PLAN(SPARED)'), { status: 200 }, 'EXCLUDE and CANCEL_LIMIT bind only policies');
  const barred = { 4: /NO_ACTION/, 5: /protected/, 6: /already ending/, 7: /no plan/ };
  for (const [token, why] of Object.entries(barred))
    t.match(await say(`CAN SSID(DB2A) TOKEN(${token})`), refusal(409, why));
  t.match(await say('CAN SSID(DB2A) TOKEN(6) FORCE'), { status: 200 });

  t.strictSame(await wake([thread(1), ...others]), ['Cancel 1', 'Cancel 3', 'Force 6']);
  await wake(others);
  t.strictSame(await daemon.story('thread_token=1'), ['1 MANUAL Cancel Pending', '1 MANUAL Cancel Successful']);
  t.strictSame(await daemon.story('thread_token=4'), ['4 MANUAL Cancel Suppressed']);
});

t.test('a cancel is sent again only once it is overdue', async (t) => {
  const { say, wake, story } = await startConsole(t, { policy: policy.replace('MODE(', 'PENDING_INTERVAL(60) MODE(') });
  const start = Date.now() - 70_000;
  const wakeAt = (seconds) => wake([thread(1, { cpu: 11 })], { at: new Date(start + seconds * 1000).toISOString() });
  t.strictSame(await wakeAt(65), ['Cancel 1']);
  await wakeAt(66);
  t.match(await say('CAN SSID(DB2A) TOKEN(1)'), refusal(409, /already outstanding/));
  await wakeAt(130);
  t.match(await say('CAN SSID(DB2A) TOKEN(1) DRY_RUN'), { status: 200 });
  t.match(await say('CAN SSID(DB2A) TOKEN(1)'), { status: 200, body: { result: 'queued' } });
  t.strictSame(await wakeAt(131), ['Cancel 1']);
  t.strictSame((await story()).slice(-2), ['1 HOT Cancel Overdue', '1 MANUAL Cancel Pending']);
});

t.test('a cancel never falls on a thread that was not meant', async (t) => {
  const sources = [
    { type: 'push', ssid: 'DB2A' },
    { type: 'push', ssid: 'DB2B', fields: ['plan'], timeout: 1 },
  ];
  const daemon = await startConsole(t, { policy, config: { sources } });
  const { say, wake } = daemon;
  const act = (token, key) => daemon.post(`/api/v1/threads/db2a/${token}/actions`, { key, action: 'cancel' });
  t.match(await act(1, '1/U1'), { status: 503 }, 'before a snapshot, no thread is known to have ended');

  await wake([thread(1, { authid: 'APPXUSER' }), thread(2, { where: 'IDLE', connectionType: 'DRDA' })]);
  t.match(await say('CAN SSID(DB2A) AUTH(APP_USER)'), refusal(409, /only because _ is a wild card/));
  t.match(await say('CAN SSID(DB2A) AUTH(APP_USER) MASKS(NO)'), { status: 404 });
  t.match(await say('CAN SSID(DB2A) AUTH(APP_USER) MASKS(YES) DRY_RUN'), { status: 200 });
  t.match(await say('CAN SSID(DB2A) TOKEN(2)'), { status: 404, body: { lines: [/add TYPE\(INACTIVE\)/] } });
  t.match(await say('CAN SSID(DB2A) TYPE(INA) LUWID(2) DRY_RUN'), { body: { threads: [{ token: 2 }] } });
  t.match(await say('CAN SSID(DB2A,DB2B) PLAN(HRPAY)'), refusal(409, /no snapshot of DB2B/));

  await wake([{ token: 9, plan: 'OTHER' }], { ssid: 'DB2B' });
  t.match(await say('CAN SSID(DB2A,DB2B) AUTH(APPXUSER)'), refusal(409, /DB2B does not supply authid/));
  await eventually('silence', async () => !(await daemon.get('/api/v1/status/DB2B')).body.up);
  t.match(await say('CAN SSID(DB2A,DB2B) PLAN(HRPAY)'), refusal(409, /source is down.*other threads may match/));
  t.match((await say('DIS SSID(DB2B)')).body.lines.at(-1), /^Warning: .*source is down/);

  await wake([thread(1, { uniqueness: 'NEW' })], { complete: false });
  t.match(await say('CAN SSID(DB2A) PLAN(HRPAY)', { cancelMultiple: true }), refusal(409, /partial/));
  t.match(await act(1, '1/U1'), { status: 409, body: { result: 'reused' } });
  t.match(await act(8, '8/U8'), { status: 404 });
  t.strictSame(await daemon.story(), []);

  t.match(await say('CAN SSID(DB2A) TOKEN(1)'), { status: 200 }, 'a token needs no other thread to be seen');
  t.strictSame(await wake([thread(1, { uniqueness: 'NEWER' })]), [], "the order dies with its token's thread");
  t.match(await act(1, '1/NEWER'), { status: 200, body: { decisions: [{ action_status: 'Pending' }] } });
  t.strictSame(await wake([thread(1, { uniqueness: 'NEWER' })]), ['Cancel 1']);
});

t.test('CANCEL_MULTIPLE is bounded, and reports each thread', async (t) => {
  const daemon = await startConsole(t, { policy });
  const all = (text) => daemon.say(`CAN SSID(DB2A) ${text}`, { cancelMultiple: true });
  const threads = [...many(3000), thread(3001, { plan: 'VITAL' })];
  await daemon.wake(threads);
  t.match(await all('PLAN(HRPAY)'), refusal(409, /3,000 threads match.*narrow it/));
  t.match(await all('AUTH(HR11%)'), refusal(409, /add LIMIT\(111\)/));
  t.match(await all('TOKEN(1,2) LIMIT(1)'), { status: 409 });
  t.strictSame(await daemon.story(), []);

  t.match(await all('TOKEN(1,2)'), { status: 200, body: { results: [{ token: 1 }, { token: 2 }] } });
  const mixed = await all('TOKEN(3,3001)');
  t.match(mixed, { status: 409, body: { results: [{ result: 'queued' }, { result: 'refused' }], detail: /1 of 2/ } });
  t.strictSame(await daemon.wake(threads), ['Cancel 1', 'Cancel 2', 'Cancel 3']);
  t.strictSame(
    (await daemon.audit()).slice(4).map((row) => `${row.action_taken} ${row.action_status}`),
    ['Command Pending', 'Cancel Pending', 'Cancel Suppressed', 'Command Failed'],
  );
});

t.test('listings show what was asked for, and no text that steers a terminal', async (t) => {
  const { say, wake } = await startConsole(t, { policy });
  const locks = [
    { database: 'HRDB', table: 'HR.EMP', mode: 'X' },
    { database: 'HRDB', table: 'HR.DEPT', mode: 'IS' },
  ];
  const correlation = '\x1b[2J\n\u009b\u202e';
  await wake([thread(1, { cpu: 1, locks }), thread(2, { cpu: 11, correlation, blockedBy: [1] }), thread(3)]);
  const tokens = async (text) => (await say(text, { role: 'viewer' })).body.threads.map(({ token }) => token);
  t.strictSame(await tokens('DIS SSID(DB2A) PLAN(HR%)'), [1, 2, 3]);
  t.strictSame(await tokens('DIS ORDER(CPU) LIMIT(2)'), [2, 1]);
  t.strictSame(await tokens('DIS ORDER(WAITERS) LIMIT(1)'), [1]);
  t.strictSame(await tokens('DIS VIOLATING'), [2]);
  t.strictSame(await tokens('DIS DBNAME(HRDB) LOCKS(X)'), [1]);
  t.equal((await say('LOCK SSID(DB2A) TOKEN(1)')).body.locks.length, 2);
  t.match((await say('XLOCK')).body, { locks: { length: 1, 0: { table: 'HR.EMP' } }, lines: [/1 exclusive lock/] });
  t.match((await say('DB2S')).body.lines[1], /^DB2A +Active +push +CANCEL +3 +1 +1 /);
  t.match((await say('SNAP')).body.subsystems, [{ standings: { '2/U2': { termination: { action: 'CANCEL' } } } }]);
  t.match((await say('HELP CAN')).body.lines[0], /^CANCEL SSID/);
  for (const command of ['DISPLAY', 'SNAP', 'CAN SSID(DB2A) PLAN(HRPAY)']) {
    t.notMatch((await say(command)).body.lines.join(), /[\p{Cc}\u202e]/u, command);
  }
  t.match(await say('DSN SSID(DB2A) -DIS DDF'), refusal(409, /takes no Db2 commands/));
  t.match(await say('TRACE_IFCID'), refusal(409, /no record setting/));
});

t.test('snoozes and the pause hold, are audited, survive a restart and show in status and metrics', async (t) => {
  const daemon = await startConsole(t, { policy });
  const { say, wake } = daemon;
  const snooze = (body, path = '') => daemon.post(`/api/v1/snoozes${path}`, body, { token: tokenOf('operator') });
  const gauges = () => Promise.all(['paused', 'snoozed_threads', 'snoozed_policies'].map(daemon.metric));
  await wake(many(2));
  t.match(await say('SNO SSID(DB2A) PLAN(HRPAY) FOR(1h) REASON(x)'), refusal(409, /2 threads match/));
  t.match(await say('SNO POLICY(HOTT) FOR(1h) REASON(x)'), refusal(404, /did you mean HOT/));
  t.match(await snooze({ kind: 'pause', ssid: 'DB2A', reason: 'x' }), refusal(400, /ssid does not go with/));
  t.match(await snooze({ kind: 'policy', policyId: 'HOT', reason: 'x' }), refusal(400, /seconds is required/));
  const second = { kind: 'thread', ssid: 'DB2A', token: 2, key: '2/U2' };
  t.match(await snooze({ ...second, key: '2/OLD', seconds: 60, reason: 'x' }), { status: 409 });

  await say('SNO SSID(DB2A) AUTH(HR1) FOR(1h) REASON(month end)');
  await snooze({ ...second, seconds: 3600, reason: 'mine' });
  await say('SNO POLICY(hot) FOR(2h) REASON(too tight)');
  await say('PAUSE REASON(incident)', { role: 'operator' });
  await daemon.kill();
  await daemon.start();
  t.strictSame(await gauges(), [1, 2, 1]);
  t.match((await say('STATUS')).body.lines.join('\n'), /PAUSED[^]*by operator-1: incident[^]*month end/);

  const hot = [1, 2].map((token) => thread(token, { cpu: 99 }));
  t.strictSame(await wake(hot), []);
  t.match(await say('CAN SSID(DB2A) TOKEN(1)'), refusal(409, /paused by operator-1/));
  await say('UNPAUSE');
  t.match(await say('UNPAUSE'), refusal(404, /not paused/));
  await snooze({ kind: 'policy', policyId: 'HOT' }, '/lift');
  t.strictSame(await wake(hot), [], 'the threads are still snoozed');
  t.match(await say('UNS SSID(DB2A) PLAN(HRPAY)'), { status: 409 });
  await say('UNS SSID(DB2A) AUTH(HR1)');
  t.strictSame(await wake(hot.slice(0, 1)), ['Cancel 1']);
  t.match(await snooze(second, '/lift'), { status: 200 }, "an ended thread's snooze can be lifted");
  t.strictSame(await gauges(), [0, 0, 0]);
  t.strictSame(
    (await daemon.audit('action_taken=Snooze')).map((row) => row.action_status),
    [...Array(4).fill('Successful'), ...Array(4).fill('Reset')],
  );
});

t.test('on the simulator: a cancel in warn mode, DSN, TRACE_IFCID, RULE_REFRESH and STOP', async (t) => {
  const sources = [{ type: 'simulator', ssid: 'DB2A', threads: 60, record: 'tapes' }];
  const rules = 'MONITOR MODE(WARN) WAKEUP_INTERVAL(1)\nLIMIT POLICY_ID(HOT) MAX_CPU(9999) ACTION(CANCEL)';
  const daemon = await startConsole(t, {
    policy: rules,
    config: { sources },
    files: { 'bad.rules': 'LIMIT POLICY_ID(X) MAX_CUP(1)' },
  });
  const { say } = daemon;
  const { token, uniqueness } = await eventually('a batch thread', async () => {
    return (await say('DIS CONN(BATCH)')).body.threads[0];
  });
  const sent = await say(`CANCEL SSID(DB2A) TOKEN(${token}) UNIQUENESS(${uniqueness})`);
  t.match(sent.body, { result: 'sent', outcome: { result: 'done' } });
  await eventually('its end', async () => (await daemon.story()).includes(`${token} MANUAL Cancel Successful`));

  t.match((await say('DSN SSID(DB2A) -DISPLAY THREAD(*)')).body.lines.at(-1), /^DSN9022I/);
  t.match(await say('DSN SSID(DB2A) -START DATABASE(X)'), refusal(409, /^DSN9023I/));
  t.match((await say('TRA')).body.subsystems, [{ recording: false }]);
  t.match((await daemon.get('/api/v1/status/DB2A')).body, { recording: false });
  t.match((await say('TRA SSID(DB2A) ON')).body.subsystems, [{ recording: true }]);
  t.match(await say('RUL MEMBER(bad.rules)'), { status: 422, body: { lines: [/did you mean MAX_CPU/] } });
  daemon.write('policy.rules', rules.replace('9999', '8888'));
  t.match((await say('RUL', { dryRun: true })).body, { applied: false, changed: ['HOT'] });
  t.match((await say('RULE_REFRESH')).body, { applied: true, changed: ['HOT'] });

  t.match(await say('STOP'), { status: 200, body: { lines: [/stopping/] } });
  t.equal((await daemon.ended).code, 0);
  const tapes = join(daemon.folder, 'tapes');
  t.ok(existsSync(tapes) && readdirSync(tapes).length);
  await daemon.start();
  t.strictSame(
    (await daemon.audit('action_taken=Command')).map((row) => `${row.policy_reason} ${row.action_status}`),
    ['DSN Pending', 'DSN Successful', 'DSN Pending', 'DSN Failed'].concat([
      'TRACE_IFCID Successful',
      'TRACE_IFCID Successful',
      'STOP Successful',
    ]),
  );
});

t.test('with two replicas, a command reaches the owner, and none acts on half a view or with no store', async (t) => {
  const postgres = await startPostgres(t);
  const sources = ['DB2A', 'DB2B'].map((ssid) => ({ type: 'push', ssid }));
  const config = { store: await postgres.newDatabase(), sources, replica: { lease: 8 } };
  const pair = [await startConsole(t, { policy, config }), await startConsole(t, { policy, config })];
  const localOf = async (it) => (await it.get('/api/v1/status')).body.subsystems.filter(({ local }) => local);
  await eventually('one each', async () => (await Promise.all(pair.map(localOf))).every(({ length }) => length === 1));
  const [here, there] = pair;
  const [{ ssid: near }] = await localOf(here);
  const [{ ssid: far }] = await localOf(there);
  await here.wake([thread(1)], { ssid: near });
  await there.wake([thread(2), thread(3, { plan: 'OTHER' })], { ssid: far });

  const shown = await here.say(`DIS SSID(${near},${far}) PLAN(HRPAY)`, { role: 'viewer' });
  t.match(shown.body.threads, { length: 2, 0: { ssid: near }, 1: { ssid: far, token: 2 } });
  t.match((await here.say('DB2S')).body.subsystems, [{ up: true }, { up: true }]);
  t.match(await here.say('CAN SSID(DB2A,DB2B) PLAN(HRPAY)'), refusal(409, /different replicas/));
  const part = await there.post(`/api/v1/commands/${far}`, { command: 'CAN SSID(DB2A,DB2B) PLAN(HRPAY)' });
  t.match(part, refusal(400, /no part/));
  t.match(await here.say(`CAN SSID(${far}) PLAN(HRPAY)`, { role: 'operator' }), { status: 200 });
  t.match(await here.post(`/api/v1/threads/${far}/3/actions`, { key: '3/U3', action: 'dump' }), { status: 200 });
  t.match(await here.audit(), [
    { db2_subsystem: far, thread_token: 2, action_acee_id: 'operator-1' },
    { thread_token: 3 },
  ]);
  t.strictSame(await there.wake([thread(2), thread(3)], { ssid: far }), ['Cancel 2', 'Dump 3']);

  await there.say('PAUSE');
  t.match(await here.say(`CAN SSID(${near}) TOKEN(1)`), refusal(409, /paused/), 'a pause binds all replicas at once');
  await here.say('UNPAUSE');
  await there.kill();
  t.match(await here.say('DISPLAY'), { status: 503, body: { threads: [{ token: 1 }] } }, 'half a listing says so');
  await postgres.stop();
  for (const command of [`CAN SSID(${near}) TOKEN(1)`, 'PAUSE', 'STOP']) {
    t.match(await here.say(command), refusal(503, /store is down/), command);
  }
  await postgres.start();
});
