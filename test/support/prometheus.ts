import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { eventually, folderWith } from './program.js';

const LACK = 'prometheus and promtool were not found on PATH';

/** Options for a test that needs Prometheus: without it the test skips and says so, unless REQUIRE_PROMETHEUS is 1. */
export function needingPrometheus() {
  if (['prometheus', 'promtool'].every((name) => spawnSync(name, ['--version']).status === 0)) return {};
  if (process.env.REQUIRE_PROMETHEUS === '1') throw new Error(`REQUIRE_PROMETHEUS is set, but ${LACK}`);
  console.error(`skipping the Prometheus tests: ${LACK}`);
  return { skip: LACK };
}

export function promtool(args, input = '') {
  const { status, stdout, stderr } = spawnSync('promtool', args, { input, encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

/** A real Prometheus on loopback until the test ends. It resolves to a function that calls its API. */
export async function startPrometheus(t, config) {
  const folder = folderWith(t, { 'prometheus.yml': JSON.stringify(config) });
  const child = spawn(
    'prometheus',
    ['--config.file=prometheus.yml', `--storage.tsdb.path=${join(folder, 'data')}`, '--web.listen-address=127.0.0.1:0'],
    { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] },
  );
  const ended = once(child, 'close');
  t.teardown(() => child.kill('SIGKILL') && ended);
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (log += text));
  const [, address] = await eventually('Prometheus to start', () => {
    if (child.exitCode !== null) throw new Error(`Prometheus exited: ${log}`);
    return log.includes('ready to receive') && /"Listening on" address=(\S+)/.exec(log);
  });
  return async (path, parameters = {}) => {
    const response = await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const { data, error } = await response.json();
    if (!response.ok) throw new Error(`${path} ${JSON.stringify(parameters)}: ${error}`);
    return data;
  };
}
