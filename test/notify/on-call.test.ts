import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { AlertmanagerChannel } from '../../src/notify/channels/alertmanager.js';
import { makeCertificates } from '../support/certificates.js';
import { FakeClock } from '../support/clock.js';
import { startDaemon } from '../support/daemon.js';
import { eventually, folderWith } from '../support/program.js';
import { startSilentServer } from '../support/smtp.js';
import { needing, TOOLS } from '../support/tools.mjs';
import { cancel, decision, notifierWith, rules } from './bench.js';

const never = new AbortController().signal;
const POLICY = `MONITOR NOTIFY_LIST(DBAS) NOTIFY_LIST NAME(DBAS) WEBHOOKS(oncall)
LIMIT PID(HRCPU) MAX_CPU(10) ACTION(WARN)`;

async function freePort(t) {
  const { port, close } = await startSilentServer(t);
  await close();
  return port;
}

/** Returns the function that kills it. */
function run(t, tool, args) {
  const child = spawn(TOOLS[tool].find(), args, { stdio: 'ignore' });
  const ended = once(child, 'close');
  const kill = () => (child.kill('SIGKILL'), ended);
  t.teardown(kill);
  return kill;
}

async function startAlertmanager(t, port) {
  const folder = folderWith(t, { 'a.yml': 'route: { receiver: none }\nreceivers: [{ name: none }]' });
  const address = `127.0.0.1:${(port ??= await freePort(t))}`;
  const files = [`--config.file=${folder}/a.yml`, `--storage.path=${folder}`];
  const kill = run(t, 'alertmanager', [...files, `--web.listen-address=${address}`, '--cluster.listen-address=']);
  const url = `http://${address}`;
  const alerts = async () => (await fetch(`${url}/api/v2/alerts`)).json();
  await eventually('Alertmanager to start', () => alerts().catch(() => undefined));
  const threads = async () =>
    (await alerts())
      .map(({ labels }) => labels.thread)
      .sort()
      .join();
  const firing = (wanted) => eventually(`alerts for "${wanted}"`, async () => (await threads()) === wanted);
  return { url, port, kill, alerts, threads, firing };
}

t.test(
  'the alert of a warned thread is resolved when it is gone, also after a restart',
  needing('alertmanager'),
  async (t) => {
    const { url, alerts, firing } = await startAlertmanager(t);
    const config = { alertmanagers: { oncall: { url, labels: { team: 'dba' } } } };
    const daemon = await startDaemon(t, { policy: POLICY, config });
    const thread = (token, uniqueness = 'A1') => ({ token, uniqueness, plan: 'HRPAY', cpu: 20 });
    const started = { token: 3, started: '2026-03-02T09:00:00Z', cpu: 20 };
    await daemon.push([thread(1), thread(2), started]);
    await firing('1,2,3');
    t.has(
      (await alerts()).find(({ labels }) => labels.thread === '1'),
      {
        labels: { alertname: 'ThreadwardenThread', severity: 'warning', ssid: 'DB2A', policy: 'HRCPU', team: 'dba' },
      },
    );
    await daemon.push([{ ...thread(1, 'B2'), cpu: 0 }, thread(2), started]);
    await firing('2,3');

    await daemon.kill();
    await daemon.start();
    for (let i = 0; i < 3; i++) await daemon.push([], { complete: false });
    t.match((await daemon.get('/api/v1/status')).body.warnings, [/snapshots of DB2A stay partial/]);
    await daemon.push([started]);
    await firing('3');
    t.same((await daemon.get('/api/v1/status')).body.warnings, []);
  },
);

t.test(
  "alerts return to a restarted Alertmanager, and another site's are left alone",
  needing('alertmanager'),
  async (t) => {
    const first = await startAlertmanager(t);
    const { notifier } = await notifierWith(t, { alertmanagers: { oncall: { url: first.url } } });
    const noticeOf = (one) => notifier.noticesFor([one], rules(POLICY), () => 1)[0].payload;
    const clock = new FakeClock(Date.now() - 30_000);
    const open = (labels) => new AlertmanagerChannel('oncall', { url: `${first.url}/`, labels }, String, clock);
    const channel = open({});
    await channel.deliver('', noticeOf(cancel({ thread: { token: 1 } })), never);
    await channel.deliver('', noticeOf(decision({ thread: { token: 2 } })), never);
    await channel.follow(() => 'present', never);
    t.equal(await first.threads(), '1,2');
    await channel.deliver('', noticeOf(decision({ thread: { token: 2 }, status: 'Reset' })), never);
    t.equal(await first.threads(), '1');

    await first.kill();
    await clock.advance(30_000);
    await t.rejects(channel.follow(() => 'present', never));
    const second = await startAlertmanager(t, first.port);
    await channel.follow(() => 'present', never);
    t.match(await second.alerts(), { length: 1, 0: { labels: { thread: '1', severity: 'critical' } } });
    await open({ site: 'other' }).follow(() => 'gone', never);
    await open({}).follow(() => 'elsewhere', never);
    t.equal(await second.threads(), '1');
    t.match(await notifier.check(never), [{ ok: true, detail: /API v2/ }]);
    t.match(await notifier.sendTest(rules(POLICY), 'DBAS'), [{ ok: true }]);
  },
);

for (const scheme of ['tcp', 'tls']) {
  t.test(`rsyslog reads each field of a message over ${scheme}`, needing('rsyslog'), async (t) => {
    const { ca, server } = makeCertificates(t);
    const [folder, port] = [folderWith(t), await freePort(t)];
    const out = join(folder, 'out.log');
    const tls = `global(DefaultNetstreamDriverCAFile="${ca}" DefaultNetstreamDriverCertFile="${server.cert}"
        DefaultNetstreamDriverKeyFile="${server.key}")
      module(load="imtcp" StreamDriver.Name="gtls" StreamDriver.Mode="1" StreamDriver.AuthMode="x509/certvalid")`;
    const conf = `${scheme === 'tls' ? tls : 'module(load="imtcp")'}
      template(name="fields" type="string"
        string="%protocol-version%|%pri-text%|%timereported:::date-rfc3339%|%app-name%|%msgid%|%msg%\\n")
      ruleset(name="in") { action(type="omfile" file="${out}" template="fields") }
      input(type="imtcp" address="127.0.0.1" port="${port}" ruleset="in")\n`;
    const oncall = {
      url: `${scheme}://127.0.0.1:${port}`,
      facility: 'local3',
      ...(scheme === 'tls' && { ca, ...server }),
    };
    const { notifier, commit, counted } = await notifierWith(t, { syslog: { oncall } });
    notifier.start();
    const ruleset = rules(
      `${POLICY} MESSAGE ID(TTS579) TEXT('${'€'.repeat(200)} &ZPLAN &ZPLAN &ZPLAN &ZPLAN &ZPLAN &ZPLAN')`,
    );
    await commit(ruleset, [cancel({ thread: { plan: 'é\n9 <0>1' } }), decision({ thread: { plan: '€'.repeat(80) } })]);
    await counted('syslog:oncall retried');
    run(t, 'rsyslog', ['-n', '-iNONE', '-f', join(folderWith(t, { 'r.conf': conf }), 'r.conf')]);
    const lines = () => (existsSync(out) ? readFileSync(out, 'utf8').split('\n').slice(0, -1) : []);
    await eventually('two messages', () => lines().length >= 2);
    t.match(lines(), {
      length: 2,
      0: /^1\|local3\.err\|2026-03-02T09:00:00\.000Z\|threadwarden\|Cancel\.Pending\|\uFEFFCancel requested.*é.*row 1\.$/,
      1: /^1\|local3\.warning\|.*\|Warn\.Successful\|.*€[ .]*$/,
    });
    t.ok(Buffer.byteLength(lines()[1]) < 2080);
    if (scheme === 'tcp') return;
    const untrusting = await notifierWith(t, { syslog: { oncall: { url: oncall.url } } });
    t.match(await untrusting.notifier.check(never), [{ ok: false, detail: /certificate/ }]);
  });
}
