// deploy/db2, as far as it goes without Docker: its workload, configuration and rules, on the stand-in.
import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { startDaemon } from '../../support/daemon.js';
import { PASSWORD, startDb2 } from '../../support/db2/server.js';
import { eventually, ROOT } from '../../support/program.js';

const pathOf = (name) => join(ROOT, 'deploy/db2', name);
const text = (name) => readFileSync(pathOf(name), 'utf8');

export async function testDemonstration(t) {
  const { services } = parse(text('compose.yaml'), { merge: true });
  const config = parse(text('threadwarden/threadwarden.yaml'));
  const all = (key) => Object.values(services).flatMap((service) => service[key] ?? []);
  t.same(
    all('ports').filter((port) => !port.startsWith('127.0.0.1:')),
    [],
  );
  t.same(
    all('volumes').filter((it) => it.startsWith('.') && !existsSync(pathOf(it.split(':')[0]))),
    [],
  );
  t.has(config.sources[0], { host: services.workload.environment.DB2_HOST, database: services.db2.environment.DBNAME });

  const { host, port, driver } = (await startDb2(t)).settings;
  const token = 'admin-0123456789abcdef';
  const env = {
    DB2_HOST: host,
    DB2_PORT: `${port}`,
    DB2_PASSWORD: PASSWORD,
    THREADWARDEN_TOKEN: token,
    NODE_PATH: dirname(driver),
  };
  const daemon = await startDaemon(t, {
    policy: text('threadwarden/policy.rules')
      .replace('INTERVAL(5)', 'INTERVAL(1)')
      .replace(/\(\d0s\)/g, '(100ms)'),
    config: { tokens: config.tokens, sources: [{ ...config.sources[0], host, port }] },
    ...{ env, token },
  });
  const workload = promisify(execFile)(process.execPath, [pathOf('workload.cjs')], { env });
  t.teardown(() => workload.child.kill('SIGKILL'));
  const { stdout } = await workload;
  t.match(stdout, 'the query was cancelled, and the connection still works');
  t.match(stdout, 'demo-forgetful was forced');

  const endings = async () => (await daemon.story()).filter((row) => /(Cancel|Force) Successful/.test(row));
  await eventually('both closing rows', async () => (await endings()).length === 2);
  t.match((await endings()).map((row) => row.replace(/\d+ /, '')).sort(), ['ABANDONED Force', 'RUNAWAY Cancel']);
  t.same((await daemon.get('/api/v1/status')).body.warnings, []);
}
