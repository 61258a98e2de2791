import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import t from 'tap';
import { parse } from 'yaml';
import { compilePolicy } from '../../src/policy/compile.js';
import { callAt, startDaemon } from '../support/daemon.js';
import { freePort, startPostgres } from '../support/postgres.js';
import { eventually, folderWith, ROOT, runProgram, startProgram } from '../support/program.js';
import { startSmtp } from '../support/smtp.js';
import { makeCertificates } from '../support/certificates.js';

const DEPLOY = join(ROOT, 'deploy');
const text = (path) => readFileSync(join(DEPLOY, path), 'utf8');
const files = readdirSync(DEPLOY, { recursive: true });
const TOKENS = { 'admin-token': 'admin-0123456789abcdef', 'collector-token': 'collector-0123456789abcdef' };
const token = TOKENS['admin-token'];

/** The daemon on a deployed configuration, but on loopback. */
async function run(t, configFile, { port = 0, env }) {
  const { child, output, ended } = startProgram(
    ['run', '--config', configFile, '--host', '127.0.0.1', '--port', String(port)],
    { env },
  );
  t.teardown(() => child.kill('SIGKILL') && ended);
  const [, url] = await eventually('the daemon to listen', () => {
    if (child.exitCode !== null) throw new Error(`the daemon exited: ${output.stderr}`);
    return /"url":"(.+?)"/.exec(output.stdout);
  });
  return { url, status: async () => (await callAt(url, 'GET', '/api/v1/status', { token })).body };
}

/** Changes a mounted ConfigMap as the kubelet does: it writes a new folder, and swaps one link. */
function project(folder, version, name, content) {
  mkdirSync(join(folder, `..${version}`), { recursive: true });
  writeFileSync(join(folder, `..${version}`, name), content);
  symlinkSync(`..${version}`, join(folder, '..data_tmp'));
  renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
  if (version === 1) symlinkSync(join('..data', name), join(folder, name));
}

/** Lays an overlay's volumes out under a temporary root, where the Deployment mounts them. */
function podOf(t, overlay, secrets) {
  const root = folderWith(t);
  const [container] = parse(text('kubernetes/base/deployment.yaml')).spec.template.spec.containers;
  const mounts = Object.fromEntries(container.volumeMounts.map(({ name, mountPath }) => [name, join(root, mountPath)]));
  const config = text(`kubernetes/${overlay}/threadwarden.yaml`).replace('store: /', `store: ${root}/`);
  project(mounts.config, 1, 'threadwarden.yaml', config.replace(':9750', ':${PORT}'));
  project(mounts.policy, 1, 'production.rules', text('kubernetes/base/production.rules'));
  for (const folder of [mounts.secrets, mounts.data]) mkdirSync(folder);
  for (const [, name, value] of text(`kubernetes/${overlay}/secrets.env.example`).matchAll(/^([\w-]+)=(.*)$/gm)) {
    writeFileSync(join(mounts.secrets, name), secrets[name] ?? value);
  }
  return { configFile: join(root, container.args.at(-1)), container, mounts };
}

const push = (url, ssid) =>
  callAt(url, 'POST', '/api/v1/snapshots', {
    token: TOKENS['collector-token'],
    body: { ssid, at: new Date().toISOString(), threads: [{ token: 1 }] },
  });

t.test('every policy compiles cleanly, every other file parses, and no configuration goes untried below', async (t) => {
  for (const file of files.filter((name) => name.endsWith('.rules'))) {
    t.strictSame(compilePolicy(text(file), file).diagnostics, [], file);
  }
  for (const file of files.filter((name) => /\.(ya?ml|json)$/.test(name))) t.type(parse(text(file)), 'object', file);
  t.strictSame(files.filter((name) => basename(name) === 'threadwarden.yaml').sort(), [
    'compose/threadwarden/threadwarden.yaml',
    // Tried in test/sources/db2luw.
    'db2/threadwarden/threadwarden.yaml',
    'kubernetes/replicas/threadwarden.yaml',
    'kubernetes/sidecar/threadwarden.yaml',
  ]);
});

t.test('compose publishes on loopback only, mounts what exists, and has no secret of its own', async (t) => {
  const services = Object.values(parse(text('compose/compose.yaml')).services);
  for (const port of services.flatMap(({ ports }) => ports)) t.match(port, /^127\.0\.0\.1:/);
  for (const volume of services.flatMap(({ volumes = [] }) => volumes).filter((it) => it.startsWith('.'))) {
    t.ok(files.includes(join('compose', volume.split(':')[0])), volume);
  }
  const variables = services.flatMap(({ environment = {} }) => Object.entries(environment));
  const secrets = variables.filter(([name]) => /TOKEN|PASSWORD/.test(name));
  t.equal(secrets.length, 2);
  for (const [name, value] of secrets) t.match(value, /^\$\{\w+:\?.+\}$/, name);
});

t.test("compose's daemon mails a warning", async (t) => {
  const smtp = await startSmtp(t);
  const folder = folderWith(t, { 'policy.rules': text('compose/threadwarden/policy.rules') });
  const config = text('compose/threadwarden/threadwarden.yaml')
    .replace('/data/', `${folder}/`)
    .replace('/app/', ROOT)
    .replace('smtp://mail:1025', smtp.url);
  writeFileSync(join(folder, 'threadwarden.yaml'), config);
  const daemon = await run(t, join(folder, 'threadwarden.yaml'), { env: { THREADWARDEN_TOKEN: token } });
  t.strictSame((await daemon.status()).warnings, []);
  t.match(await smtp.waitFor('a mail'), { subject: /DB2A/ });
});

t.test('the example secrets open nothing', async (t) => {
  for (const overlay of ['sidecar', 'replicas']) {
    const args = ['run', '--config', podOf(t, overlay, {}).configFile, '--host', '127.0.0.1', '--port', '0'];
    const result = await runProgram(args, { env: { POD_IP: '127.0.0.1', PORT: '9750' } });
    t.match(result, { code: 1, stderr: /tokens\[0\]\.token is not valid/ }, overlay);
  }
});

t.test('the sidecar answers its probes, hears its collector, and follows its ConfigMap', async (t) => {
  const { configFile, container, mounts } = podOf(t, 'sidecar', TOKENS);
  const { url, status } = await run(t, configFile, {});
  for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe']) {
    t.equal((await callAt(url, 'GET', container[probe].httpGet.path)).status, 200, probe);
  }
  t.equal((await push(url, 'DB2P')).status, 200);
  t.match(await status(), { mode: 'WARN', warnings: { length: 0 }, rules: { limits: 2 } });

  const more = `${text('kubernetes/base/production.rules')}LIMIT PID(MORE) MAX_CPU(1h) ACTION(WARN)\n`;
  project(mounts.policy, 2, 'production.rules', more);
  await eventually('the new rules', async () => (await status()).rules.limits === 3);
  t.equal((await status()).rules.by, 'file watch');

  project(mounts.policy, 3, 'production.rules', 'LIMIT MAX_CUP(1)');
  await eventually('the refusal', async () => !(await status()).lastRefresh.ok);
  project(mounts.policy, 4, 'production.rules', more);
  t.ok(await eventually('a rollback to clear it', async () => (await status()).lastRefresh.ok));
});

t.test('two replicas share the subsystems, and either takes a snapshot for the other', async (t) => {
  const postgres = await startPostgres(t);
  await t.test('on PostgreSQL', async (t) => {
    const { configFile, mounts } = podOf(t, 'replicas', { ...TOKENS, 'store-url': postgres.url });
    const start = (port) => run(t, configFile, { port, env: { POD_IP: '127.0.0.1', PORT: String(port) } });
    const replicas = [await start(await freePort()), await start(await freePort())];
    const owners = await eventually('an even share', async () => {
      const addresses = (await replicas[0].status()).subsystems.flatMap(({ owner }) => owner?.address ?? []);
      return new Set(addresses).size === 2 && addresses;
    });
    t.strictSame(owners.sort(), replicas.map(({ url }) => url).sort());
    for (const ssid of ['DB2P', 'DB2Q']) t.equal((await push(replicas[0].url, ssid)).status, 200, ssid);

    const refresh = ({ url }, member) => callAt(url, 'POST', '/api/v1/rule-refresh', { token, body: { member } });
    const isAlerting = async ({ url }) => /refresh_successful 0$/m.test((await callAt(url, 'GET', '/metrics')).body);
    t.equal((await refresh(replicas[0], 'next')).status, 422);
    t.ok(await isAlerting(replicas[0]));
    writeFileSync(join(mounts.policy, 'next.rules'), 'LIMIT PID(NEXT) MAX_CPU(1h) ACTION(WARN)');
    t.equal((await refresh(replicas[1], 'next')).status, 200);
    await eventually("one replica's refresh to clear the other's alert", async () => !(await isAlerting(replicas[0])));
  });
});

const onLinux = { skip: process.platform !== 'linux' && 'it reads /proc' };

t.test("the image's health check finds the daemon on any port, with or without TLS", onLinux, async (t) => {
  const check = ({ child }) =>
    new Promise((resolve) => {
      const args = [join(DEPLOY, 'image/healthcheck.js'), String(child.pid)];
      const env = { ...process.env, NODE_OPTIONS: '' };
      execFile(process.execPath, args, { env }, (error, stdout) => resolve({ code: error?.code ?? 0, stdout }));
    });
  const policy = 'LIMIT PID(P) MAX_CPU(1) ACTION(WARN)';
  const ready = { code: 0, stdout: '{"status":"ready"}\n' };
  const plain = await startDaemon(t, { policy });
  t.strictSame(await check(plain), ready);
  const secure = await startDaemon(t, { policy, config: { http: { tls: makeCertificates(t).server } } });
  t.strictSame(await check(secure), ready);
  await plain.stop();
  t.match(await check(plain), { code: 1, stdout: /not listening/ });
});
