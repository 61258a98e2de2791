import { renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { deliver } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { eventually, folderWith, runProgram } from '../support/program.js';

const rules = (cpu, more = '') =>
  `MONITOR CANCEL_LIMIT(2,60)\nLIMIT PID(CPU) MAX_CPU(${cpu}) ACTION(WARNING,CANCEL)\n${more}`;
const crowd = [1, 2, 3].map((token) => ({ token, uniqueness: `U${token}`, plan: 'HR', cpu: 50 }));
const textOf = async (daemon) => (await daemon.get('/api/v1/rules')).body.text;
const refreshes = (daemon) => daemon.audit('action_taken=Refresh');

t.test('a refresh swaps the rules, says what changed, and is audited with who asked', async (t) => {
  const token = 'a'.repeat(20);
  const config = { tokens: [{ name: 'night shift', role: 'admin', token }] };
  const daemon = await startDaemon(t, { policy: rules(100, 'LIMIT PID(OLD) MAX_SQL(1)'), config, token });
  const refresh = (...flags) =>
    runProgram(['refresh', '--url', daemon.url, ...flags], { env: { THREADWARDEN_TOKEN: token } });

  daemon.write('policy.rules', rules(200, 'EXCLUDE PID(NEW) PLAN(X)'));
  t.match(await refresh('--dry-run'), { code: 0, stdout: /added: NEW\nchanged: CPU\nremoved: OLD\n[^]*dry run/ });
  t.match(await textOf(daemon), /OLD/);
  t.match(await refresh(), { code: 0, stdout: /is in force/ });
  t.notMatch((await daemon.get('/metrics')).body, /policy="OLD"/, 'its series go with a policy');

  daemon.write('policy.rules', 'LIMIT PID(CPU)\n  MAX_CUP(1)');
  t.match((await daemon.post('/api/v1/rule-refresh')).body, { status: 422, diagnostics: [{ line: 2, column: 3 }] });
  t.match(await refresh(), { code: 1, stdout: '', stderr: /:2:3: error.*MAX_CPU[^]*\^\^\^[^]*old rules stay/ });
  rmSync(join(daemon.folder, 'policy.rules'));
  t.match((await daemon.post('/api/v1/rule-refresh')).body, { status: 422, detail: /no such file/ });
  t.match(await textOf(daemon), /NEW/);
  t.equal(await daemon.metric('rules_last_refresh_successful'), 0);

  daemon.write('policy.rules', rules(300));
  daemon.child.kill('SIGHUP');
  await eventually('SIGHUP to work', async () => (await daemon.metric('rules_last_refresh_successful')) === 1);
  t.strictSame(
    (await refreshes(daemon)).map((row) => `${row.action_acee_id}: ${row.action_status}`),
    ['start-up: Successful', 'night shift: Successful', ...Array(3).fill('night shift: Failed'), 'SIGHUP: Successful'],
  );
  t.match(await runProgram(['refresh', '--url', daemon.url]), { code: 1, stderr: /THREADWARDEN_TOKEN/ });
  await daemon.stop();
  t.match(await refresh(), { code: 1, stderr: /no daemon answers/ });
});

t.test("a member is another file in the policy's folder, never outside it, and outlasts a restart", async (t) => {
  const outside = folderWith(t, { 'other.rules': rules(7) });
  const files = { 'night.rules': rules(900), 'sub/deep.rules': rules(7), 'key.pem': 'very secret' };
  const daemon = await startDaemon(t, { policy: rules(100), files });
  symlinkSync(join(outside, 'other.rules'), join(daemon.folder, 'link.rules'));
  const refresh = (member) => daemon.post('/api/v1/rule-refresh', { member });
  const strays = [
    '../x',
    'sub/deep.rules',
    'sub\\deep.rules',
    join(outside, 'other.rules'),
    '..',
    '',
    'a\0',
    'link.rules',
  ];
  for (const member of [...strays, 'threadwarden.yaml', 'audit.db', 'audit.db-wal']) {
    t.equal((await refresh(member)).status, 400, JSON.stringify(member));
  }
  for (const member of ['missing.rules', 'sub', 'key.pem']) {
    const { status, body } = await refresh(member);
    t.equal(status, 422);
    t.notMatch(JSON.stringify(body), /secret/);
  }
  t.equal((await refresh('NIGHT')).status, 200);
  await daemon.stop();
  await daemon.start();
  t.match(await textOf(daemon), /900/);
  await daemon.post('/api/v1/rule-refresh', '');
  t.match(await textOf(daemon), /100/, 'with no member, the configured file is read');
  for (const cpu of [100, 900]) {
    daemon.write(`copy${cpu}.rules`, rules(cpu));
    await refresh(`copy${cpu}.rules`);
    t.match((await daemon.get('/api/v1/rules')).body.file, `copy${cpu}.rules`, 'a known text goes by its new name');
  }
});

t.test('a refresh that would endanger more threads than CANCEL_LIMIT is refused unless it is forced', async (t) => {
  const daemon = await startDaemon(t, { policy: rules(100) });
  await daemon.push(crowd);
  daemon.write('policy.rules', rules(10).replace('(2,60)', '(500,60)'));
  const blastRadius = [
    { ssid: 'DB2A', count: 3, limit: 2, threads: crowd.map(({ token }) => ({ token, policyId: 'CPU' })) },
  ];
  t.match((await daemon.post('/api/v1/rule-refresh', { dryRun: true })).body, { status: 409, blastRadius });
  t.equal(await daemon.metric('rules_last_refresh_successful'), 1, 'a dry run leaves no mark');
  t.match(await runProgram(['refresh', '--url', daemon.url]), { code: 1, stderr: /3 threads newly[^]*TOKEN[^]*force/ });
  await daemon.stop();
  await daemon.start();
  await daemon.push(crowd);
  t.strictSame(await daemon.story(), [], 'nor does it get in by a restart');
  t.match((await daemon.get('/api/v1/status')).body.lastRefresh, { ok: false, detail: /was refused/ });

  t.match((await daemon.post('/api/v1/rule-refresh', { force: true })).body, { applied: true, blastRadius });
  t.match((await refreshes(daemon)).at(-1), { action_method: /Forced: 3 threads/ });
  await daemon.push(crowd);
  t.equal((await daemon.story()).length, 3);
});

t.test("a watched file is followed through a ConfigMap's symlink swap, and through the same gate", async (t) => {
  const folder = folderWith(t, {
    '..v0/policy.rules': rules(100),
    '..v1/policy.rules': rules(200),
    '..v2/policy.rules': rules(10),
  });
  const swap = (version) => (
    symlinkSync(version, join(folder, '..tmp')),
    renameSync(join(folder, '..tmp'), join(folder, '..data'))
  );
  swap('..v0');
  symlinkSync('..data/policy.rules', join(folder, 'policy.rules'));
  const daemon = await startDaemon(t, { policy: '', config: { policy: join(folder, 'policy.rules'), watch: true } });
  await daemon.push(crowd);
  swap('..v1');
  await eventually('the new rules', async () => /200/.test(await textOf(daemon)));
  swap('..v2');
  await eventually('the refusal', async () => (await refreshes(daemon)).length === 3);
  t.match((await refreshes(daemon)).slice(1), [
    { action_acee_id: 'file watch', action_status: 'Successful' },
    { action_acee_id: 'file watch', action_status: 'Failed', action_method: /3 threads/ },
  ]);
  t.match(await textOf(daemon), /200/);
});

t.test('a refresh after a partial snapshot is untried, and its audit row names what changed', async (t) => {
  const group = (members) => rules(100, `GROUP NAME(DBAS) AUTHID(${members}) EXCLUDE PID(SAFE) GROUPID(DBAS)`);
  const daemon = await startDaemon(t, { policy: group('A,B') });
  const refresh = async (body) => (await daemon.post('/api/v1/rule-refresh', body)).body;
  await deliver(daemon, [{ token: 1, status: 'DYING' }]);
  t.notOk((await refresh({ dryRun: true })).blastRadius[0].untried);

  await deliver(daemon, [{ token: 1, status: 'DYING' }], { complete: false });
  daemon.write('policy.rules', group('B'));
  t.match(await refresh({}), { changed: ['SAFE', 'GROUP DBAS'], blastRadius: [{ untried: /partial/ }] });
  t.match((await refreshes(daemon)).at(-1).action_method, /Untried on DB2A. Changed: SAFE, GROUP DBAS$/);
  t.equal(daemon.logs().filter(({ msg }) => /unknown status "DYING"/.test(msg)).length, 1);
  t.equal(await daemon.metric('alarms_total'), 0);
});
