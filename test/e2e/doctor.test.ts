import { readdirSync } from 'node:fs';
import pg from 'pg';
import t from 'tap';
import { startDaemon } from '../support/daemon.js';
import { startPostgres } from '../support/postgres.js';
import { folderWith, runProgram } from '../support/program.js';
import { startSilentServer, startSmtp } from '../support/smtp.js';

const doctor = (cwd, ...flags) => runProgram(['doctor', '--config', 'threadwarden.yaml', ...flags], { cwd });
const site = (t, policy, config, files = {}) =>
  folderWith(t, { 'p.rules': policy, 'threadwarden.yaml': JSON.stringify({ policy: 'p.rules', ...config }), ...files });

t.test('a sound site passes, and nothing is written or sent', async (t) => {
  const smtp = await startSmtp(t);
  const sources = [{ type: 'simulator', ssid: 'SIM', threads: 5, record: 'tapes' }];
  const folder = site(t, 'LIMIT PID(P) MAX_CPU(0) ACTION(CANCEL)', {
    sources,
    smtp: { url: smtp.url, from: 'w@example.com' },
  });
  t.match(await doctor(folder), {
    code: 0,
    stdout:
      /^ok +policy: .*1 limit, in cancel mode\nok +store: .*first start\nok +source SIM: .*threads\nok +email: .*\n0 failures, 0 warnings.\n$/,
  });
  t.strictSame(readdirSync(folder).sort(), ['p.rules', 'threadwarden.yaml']);
  t.equal(smtp.mails.length, 0);
});

t.test('it runs beside the daemon', async (t) => {
  const daemon = await startDaemon(t, { policy: 'LIMIT PID(P) MAX_CPU(1)' });
  t.match(await doctor(daemon.folder), { code: 0, stdout: /store: .* can be read/ });
});

t.test('it says what to fix, for everything at once', async (t) => {
  const [postgres, silent] = [await startPostgres(t), await startSilentServer(t)];
  const admin = new pg.Client(postgres.url);
  await admin.connect();
  await admin.query("create role weak login password 'hush'");
  await admin.end();
  const config = {
    store: 'notes.txt',
    tokens: [{ name: 'ops', role: 'admin', token: 'x'.repeat(20) }],
    sources: [
      { type: 'postgres', ssid: 'PG1', url: postgres.url.replace('postgres:test', 'weak:hush') },
      { type: 'postgres', ssid: 'PG2', url: `postgres://u:hush@127.0.0.1:${silent.port}/d`, timeout: 0.2 },
      { type: 'push', ssid: 'DB2C' },
    ],
    smtp: { url: `smtp://127.0.0.1:${silent.port}`, from: 'w@example.com', timeout: 1 },
  };
  const policy =
    'EXCLUDE PID(X) JOBNAME(B%) SSID(PG1)\nNOTIFY_LIST NAME(L) WEBHOOKS(oncall)\nLIMIT PID(P) MAX_ELAPSED(1) NOTIFY_LIST(L)';
  const { code, stdout } = await doctor(site(t, policy, config, { 'notes.txt': 'not a database, '.repeat(99) }));
  t.equal(code, 1);
  const expected = [
    /warning +policy: p.rules:1: EXCLUDE X .*PG1 runs in warn mode/,
    /warning +policy: .*oncall/i,
    /failed +store: .*not a database/,
    /failed +source PG1: .*GRANT pg_signal_backend TO weak/,
    /failed +source PG2: the poll failed/,
    /failed +source DB2C: .*role collector/,
    /failed +email: /,
  ];
  for (const line of expected) t.match(stdout, line);
  t.notMatch(stdout, /hush/);

  const fresh = site(t, 'LIMIT MAX_CUP(1)', { store: await postgres.newDatabase(), sources: [config.sources[2]] });
  const findings = JSON.parse((await doctor(fresh, '--json')).stdout);
  t.match(
    findings.find(({ subject }) => subject === 'store'),
    { result: 'ok', detail: /first start/ },
  );
  t.match(findings[0], { subject: 'policy', result: 'failed' });
});
