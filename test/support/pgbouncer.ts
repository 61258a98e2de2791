import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, ORDINARY_USER } from './postgres.js';
import { eventually, folderWith } from './program.js';
import { toolOrSkip } from './tools.mjs';

/** A real PgBouncer until the test ends. `pools` gives each pool's settings by name; the result gives a pool's URL. */
export async function startPgBouncer(t, server, pools) {
  const program = await toolOrSkip(t, 'pgbouncer');
  const folder = folderWith(t, { users: '"postgres" "test"\n' });
  const port = await freePort();
  const lines = [
    '[databases]',
    ...Object.entries(pools).map(([name, pool]) => `${name} = host=127.0.0.1 port=${server.port} ${pool}`),
    '[pgbouncer]',
    ...['listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir ='],
    ...['auth_type = md5', `auth_file = ${join(folder, 'users')}`],
  ];
  writeFileSync(join(folder, 'pgbouncer.ini'), lines.join('\n'));
  chmodSync(folder, 0o755);
  const child = spawn(program, [join(folder, 'pgbouncer.ini')], ORDINARY_USER);
  const ended = once(child, 'close');
  t.teardown(() => (child.kill('SIGKILL'), ended));
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  await eventually('PgBouncer to start', () => {
    if (child.exitCode !== null) throw new Error(log);
    return log.includes('process up');
  });
  return (pool) => `postgres://postgres:test@127.0.0.1:${port}/${pool}`;
}
