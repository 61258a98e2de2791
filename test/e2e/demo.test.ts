import { existsSync } from 'node:fs';
import t from 'tap';
import { callAt, startDaemon } from '../support/daemon.js';
import { eventually, runProgram, startProgram } from '../support/program.js';

t.test('the demo warns, cancels and forces, then stops cleanly', async (t) => {
  const { child, output, ended } = startProgram(['demo', '--port', '0']);
  t.teardown(() => child.kill('SIGKILL'));
  const [, url] = await eventually('its address', () => /Console +(\S+)\//.exec(output.stdout));
  for (const row of [
    'Warn Successful',
    'Cancel Successful',
    'Force Pending',
    'Force Successful',
    'Cancel Suppressed',
  ]) {
    t.ok(await eventually(row, () => output.stdout.includes(row)), row);
  }
  t.match((await callAt(url, 'GET', '/api/v1/status')).body, { ready: true, warnings: { length: 0 } });
  t.match(await runProgram(['demo', '--port', new URL(url).port]), { code: 1, stderr: /the port is in use/ });

  child.kill('SIGTERM');
  t.match(await ended, { code: 0, stderr: /^$/ });
  t.notOk(existsSync(/Audit +(\S+)/.exec(output.stdout)[1]));
});

t.test('the daemon decides on a recording as replay does, and a restart does not play it twice', async (t) => {
  const policy = 'MONITOR NOTIFY_MAXIMUM(1) LIMIT PID(P) MAX_CPU(1) UOW_GETPAGES(500) ACTION(WARN,CANCEL,FORCE)';
  const recording = (await runProgram(['simulate', '--threads', '40', '--wakeups', '8'])).stdout;
  const config = { sources: [{ type: 'recording', path: 'day.jsonl', speed: 100_000 }] };
  const daemon = await startDaemon(t, { policy, config, files: { 'day.jsonl': recording } });
  const finished = () => eventually('its end', () => daemon.logs().some(({ msg }) => /no more snapshots/.test(msg)));
  await finished();
  await daemon.stop();
  await daemon.start();
  await finished();

  const { stdout } = await runProgram(['replay', '--json', '--policy', 'policy.rules', 'day.jsonl'], {
    cwd: daemon.folder,
  });
  const replayed = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const rows = await daemon.audit();
  t.ok(replayed.length > 10);
  t.equal(rows.length, replayed.length);
  t.has(rows, replayed);
});
