import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { get as getSecurely } from 'node:https';
import { join } from 'node:path';
import t from 'tap';
import { configSchema } from '../../src/config/schema.js';
import { makeCertificates } from '../support/certificates.js';
import { startDaemon } from '../support/daemon.js';
import { ROOT } from '../support/program.js';

const POLICY = 'MONITOR NOTIFY_MAXIMUM(1)\nLIMIT PID(HRCPU) PLAN(HR%) MAX_CPU(10) ACTION(WARNING,CANCEL)';
const ROLES = ['viewer', 'operator', 'admin', 'collector'];
const tokenOf = (role) => `${role}-0123456789abcdef`;
const tokens = ROLES.map((role) => ({ name: `the ${role}`, role, token: tokenOf(role) }));

/** With headers that fetch will not send. */
const statusWith = (url, headers, method = 'GET') =>
  new Promise((resolve) => request(url, { method, headers }, (it) => resolve(it.resume().statusCode)).end());

t.test('with tokens, every route under /api needs one of the right role', async (t) => {
  const daemon = await startDaemon(t, { policy: POLICY, config: { tokens, log: { level: 'debug' } } });
  const { paths } = (await daemon.get('/openapi.json')).body;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method, path]),
  );
  const guarded = routes.filter(([, path]) => path.startsWith('/api/'));
  t.ok(guarded.length > 12);
  for (const [method, template] of guarded) {
    const path = template.replace(/\{\w+\}/g, '1');
    const call = (token) =>
      method === 'get' ? daemon.get(path, { token }) : daemon.post(path, { stray: 1 }, { token });
    const refused = [await call(undefined), await call('wrong'), await call(tokenOf('admin').slice(0, -1))];
    t.match(refused, Array(3).fill({ status: 401, body: { title: 'Unauthorized' } }), `${method} ${template}`);
    const allowed = [];
    for (const role of ROLES) if ((await call(tokenOf(role))).status !== 403) allowed.push(role);
    const least = /Needs the (\w+) role/.exec(paths[template][method].description)[1];
    t.strictSame(allowed, least === 'collector' ? [least] : ROLES.slice(ROLES.indexOf(least), 3));
  }
  t.match(paths['/api/v1/rule-refresh'].post.description, /admin/);
  t.match(paths['/api/v1/snapshots'].post.description, /collector/);
  t.equal((await daemon.get('/%61pi/v1/status')).status, 401, 'however the path is spelt');
  t.equal((await daemon.post('/api/v1/rule-trial', { file: 'a', text: '' }, { token: tokenOf('admin') })).status, 403);
  for (const path of ['/healthz', '/readyz', '/metrics', '/docs']) t.equal((await daemon.get(path)).status, 200, path);
  t.strictSame((await daemon.get('/api/v1/whoami', { token: tokenOf('viewer') })).body, {
    name: 'the viewer',
    role: 'viewer',
  });

  const status = JSON.stringify((await daemon.get('/api/v1/status', { token: tokenOf('admin') })).body);
  const { code, stdout, stderr } = await daemon.stop();
  t.notMatch(status + stdout + stderr, /0123456789abcde/, 'no token is shown or logged');
  t.equal(code, 0);
});

t.test('with no tokens, no web page can drive it', async (t) => {
  const daemon = await startDaemon(t, { policy: POLICY });
  const url = `${daemon.url}/api/v1/rule-refresh`;
  const { port } = new URL(url);
  const foreign = [
    { host: `evil.example.com:${port}` },
    { host: '127.0.0.1.example.com' },
    { host: 'localhost@example.com' },
    { origin: 'https://evil.example.com' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
  ];
  for (const headers of foreign) t.equal(await statusWith(url, headers, 'POST'), 403, JSON.stringify(headers));
  t.equal(await statusWith(`${daemon.url}/metrics`, foreign[0]), 403);
  for (const headers of [{ origin: daemon.url }, { host: 'localhost:8080' }, { host: `[::1]:${port}` }]) {
    t.equal(await statusWith(url, headers, 'POST'), 200, JSON.stringify(headers));
  }
  t.equal((await daemon.post('/api/v1/rule-refresh', '{}', { headers: { 'content-type': 'text/plain' } })).status, 415);
});

t.test('threads, rules, the audit trail and metrics show what happened', async (t) => {
  const daemon = await startDaemon(t, { policy: POLICY });
  const series = 'actions_total{ssid="DB2A",policy="HRCPU",action="Cancel",status="Pending"}';
  t.equal(await daemon.metric(series), 0, 'a series is there from the start');
  const threads = [
    { token: 1, plan: 'HRPAY', authid: '=cmd()', cpu: 50, getpages: 5000 },
    { token: 2, plan: 'HRVIEW', cpu: 9, blockedBy: [1] },
    { token: 3, plan: 'GL', cpu: 99 },
    { token: 4, plan: 'HRX', cpu: 11, getpages: 5 },
  ];
  await daemon.push(threads);

  const listed = async (query) => (await daemon.get(`/api/v1/threads?${query}`)).body.threads.map(({ token }) => token);
  t.strictSame(await listed(''), [1, 4, 2, 3], 'nearest to a limit first');
  t.strictSame(await listed('violating=true&order=cpu'), [4, 1]);
  t.strictSame(await listed('plan=hr%25&order=-token&offset=1&limit=1'), [2]);
  t.strictSame(await listed('search=view&ssid=db2a'), [2]);
  t.strictSame(await listed('order=-getpages'), [1, 4, 2, 3], 'unknown values last');
  t.match((await daemon.get('/api/v1/threads?limit=1')).body, {
    total: 4,
    threads: [
      { waiters: 1, ladders: [{ policyId: 'HRCPU', warnings: { given: 1, of: 1 }, next: { action: 'CANCEL' } }] },
    ],
  });
  t.match((await daemon.get('/api/v1/threads/DB2A/3')).body, { policies: [{ verdict: 'missed', why: /PLAN\(HR%\)/ }] });
  t.match((await daemon.get('/api/v1/threads/DB2A/1')).body, { waiters: { direct: [2], total: 1 } });

  await daemon.push(threads);
  const names = [
    'threads{',
    'violating_threads{',
    'pending_terminations{',
    'source_up{',
    series,
    'wakeup_duration_seconds_count',
  ];
  t.strictSame(await Promise.all(names.map(daemon.metric)), [4, 2, 2, 1, 2, 2]);
  const always = [
    'last_poll_success_timestamp_seconds',
    'wakeups_missed_total',
    'rules_last_refresh_successful',
    'notifications_total',
    'notification_queue_length',
    'build_info',
  ];
  for (const name of always) t.type(await daemon.metric(name), 'number', name);

  const page = (await daemon.get('/api/v1/audit?plan_name=HR%25&limit=3')).body;
  const rest = (await daemon.get(`/api/v1/audit?plan_name=HR%25&limit=3&cursor=${page.next}`)).body;
  t.strictSame(
    [...page.rows, ...rest.rows].map((row) => row.action_taken),
    ['Cancel', 'Cancel', 'Warn', 'Warn'],
  );
  t.equal(rest.next, null);
  const [row] = await daemon.audit('getpages_issued=%3E1000&action_taken=Cancel');
  t.match(row, { thread_token: 1, policy_reason: 'LOT CPU', observed_value: 50, limit_value: 10 });
  t.strictSame((await daemon.get(`/api/v1/audit/${row.id}`)).body, row);
  t.equal((await daemon.get(`/api/v1/rules/${row.ruleset_hash}`)).body.text.trim(), POLICY, 'a row leads to its rules');
  t.match((await daemon.get('/api/v1/rules')).body, { hash: row.ruleset_hash, rules: [{ id: 'HRCPU', line: 2 }] });

  const csv = await daemon.get('/api/v1/audit?format=csv&thread_token=1');
  t.match(csv.headers.get('content-type'), /^text\/csv/);
  t.match(csv.body, /,'=cmd\(\),/);
  t.equal((await daemon.get('/api/v1/audit?format=jsonl&policy_id=HRCPU')).body.trim().split('\n').length, 4);
  const { counts } = (await daemon.get('/api/v1/audit/counts')).body;
  t.equal(
    counts.filter(({ action }) => action === 'Cancel').reduce((sum, { rows }) => sum + rows, 0),
    2,
  );

  await t.test('and a bad request gets a problem that names the cause', async (t) => {
    const cases = [
      [400, /did you mean dryRun/, daemon.post('/api/v1/rule-refresh', { dryrun: true })],
      [400, /dryRun must be boolean/, daemon.post('/api/v1/rule-refresh', { dryRun: null })],
      [400, /unknown parameter "dryRun"/, daemon.post('/api/v1/rule-refresh?dryRun=true')],
      [400, /JSON object/, daemon.post('/api/v1/rule-refresh', [])],
      [400, /not JSON/, daemon.post('/api/v1/rule-refresh', '{')],
      [413, /too large/, daemon.post('/api/v1/rule-refresh', { member: 'x'.repeat(1_100_000) })],
      [400, /did you mean plan_name/, daemon.get('/api/v1/audit?plan=HR')],
      [400, /limit/, daemon.get('/api/v1/audit?limit=1001')],
      [400, /format/, daemon.get('/api/v1/audit?format=xml')],
      [400, /limit must be/, daemon.get('/api/v1/threads?limit=1.5')],
      [400, /ssid must be given once/, daemon.get('/api/v1/threads?ssid=A&ssid=B')],
      [400, /did you mean cpu/, daemon.get('/api/v1/threads?order=cup')],
      [400, /id must be/, daemon.get('/api/v1/audit/abc')],
      [400, /url/i, daemon.get('/api/v1/audit/%zz')],
      [404, /no audit row/, daemon.get('/api/v1/audit/999')],
      [404, /no thread 9/, daemon.get('/api/v1/threads/DB2A/9')],
      [404, /did you mean DB2A/, daemon.get('/api/v1/threads?ssid=DB2Q')],
      [404, /no route/, daemon.get('/api/v2')],
    ];
    for (const [status, detail, answer] of cases) {
      const { headers, body } = await answer;
      t.match({ ...body, type: headers.get('content-type') }, { status, detail, type: /^application\/problem\+json/ });
    }
  });
});

t.test('the manual lists every route, metric and configuration key, and no other', async (t) => {
  const daemon = await startDaemon(t, { policy: POLICY });
  const page = (name) => readFileSync(join(ROOT, 'docs', name), 'utf8');
  const firstCells = (text) =>
    [...text.matchAll(/^\| (`[^|]+`) +\|/gm)].flatMap(([, cell]) => cell.match(/[^`, ][^`]*/g));
  const [api, metrics] = page('http-api.md').split('## Metrics');

  const { paths } = (await daemon.get('/openapi.json')).body;
  const routes = Object.entries(paths).flatMap(([path, verbs]) =>
    Object.keys(verbs).map((it) => `${it.toUpperCase()} ${path}`),
  );
  t.strictSame(firstCells(api.split('## Threads')[0]).sort(), routes.sort());
  const series = [...(await daemon.get('/metrics')).body.matchAll(/^# TYPE threadwarden_(\w+)/gm)].map(
    ([, name]) => name,
  );
  t.strictSame(firstCells(metrics).sort(), series.sort());

  const keys = Object.entries(configSchema().properties).flatMap(([key, { properties }]) =>
    ['http', 'log', 'replica'].includes(key) ? Object.keys(properties).map((inner) => `${key}.${inner}`) : key,
  );
  t.strictSame(firstCells(page('configuration.md').split('## Secrets')[0]).sort(), keys.sort());
});

t.test('it serves HTTPS when it is given a certificate', async (t) => {
  const { ca, server } = makeCertificates(t);
  const daemon = await startDaemon(t, { policy: POLICY, config: { http: { tls: server } } });
  const answer = await new Promise((resolve) => getSecurely(`${daemon.url}/readyz`, { ca: readFileSync(ca) }, resolve));
  t.equal(answer.resume().statusCode, 200);
});
