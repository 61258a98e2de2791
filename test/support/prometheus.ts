import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { eventually, folderWith } from './program.js';
import { needing } from './tools.mjs';

/** Options for a test that is skipped without Prometheus. */
export const needingPrometheus = () => needing('prometheus');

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
