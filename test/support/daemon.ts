import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, folderWith, startProgram } from './program.js';

/** Calls a daemon: `{ status, headers, body }`, with a JSON body parsed. */
export async function callAt(url, method, path, { body, token, headers } = {}) {
  const raw = typeof body === 'string' || body instanceof Uint8Array;
  const response = await fetch(url + path, {
    method,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...headers,
    },
    body: raw || body === undefined ? body : JSON.stringify(body),
  });
  const text = await response.text();
  const isJson = /[/+]json\b/.test(response.headers.get('content-type') ?? '');
  return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
}

/**
 * Runs the built daemon on a free loopback port until the test ends. `config` is laid over a configuration with a
 * SQLite store and a push source DB2A; `policy` becomes policy.rules, beside `files`. `token` is what the helpers send.
 * `start` runs it again on the same folder, after `stop` or `kill`.
 */
export async function startDaemon(t, { policy, config = {}, files = {}, token, env, args = [], flags }) {
  const folder = folderWith(t, { 'policy.rules': policy, ...files });
  let running;
  // Teardowns run last first, so the daemon is gone before its folder is.
  t.teardown(async () => {
    // A killed process writes no coverage.
    if (process.env.NODE_V8_COVERAGE && running?.child.kill('SIGTERM'))
      await Promise.race([running.ended, sleep(10_000, undefined, { ref: false })]);
    running?.child.kill('SIGKILL');
    await running?.ended;
  });
  const usual = { policy: 'policy.rules', store: 'audit.db', sources: [{ type: 'push', ssid: 'DB2A' }] };
  const configFile = join(folder, 'threadwarden.yaml');
  writeFileSync(configFile, JSON.stringify({ ...usual, ...config, http: { port: 0, ...config.http } }));
  let pushedAt = 0;

  const daemon = {
    folder,
    configFile,
    url: '',
    get child() {
      return running.child;
    },
    /** Resolves to `{ code, stdout, stderr }` when the process ends. */
    get ended() {
      return running.ended;
    },
    /** This run's log so far, a record a line. */
    logs: () =>
      running.output.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),

    async start() {
      running = startProgram(['run', '--config', configFile, ...args], { env, flags });
      daemon.url = await eventually('the daemon to listen', () => {
        if (running.child.exitCode !== null) throw new Error(`the daemon exited: ${running.output.stderr}`);
        return daemon.logs().find((line) => line.url)?.url;
      });
      return daemon;
    },
    stop(signal = 'SIGTERM') {
      running.child.kill(signal);
      return running.ended;
    },
    kill: () => daemon.stop('SIGKILL'),
    write: (name, content) => writeFileSync(join(folder, name), content),

    get: (path, options) => callAt(daemon.url, 'GET', path, { token, ...options }),
    post: (path, body, options) => callAt(daemon.url, 'POST', path, { token, body, ...options }),
    /** One wakeup of a push source, later than the last. `envelope` may set ssid, at, results, complete or messages. */
    push(threads, envelope = {}, options = {}) {
      pushedAt = Math.max(Date.now(), pushedAt + 1);
      const snapshot = { ssid: 'DB2A', at: new Date(pushedAt).toISOString(), threads, ...envelope };
      return daemon.post('/api/v1/snapshots', snapshot, options);
    },
    /** Audit rows, oldest first, without the daemon's own about refreshes unless `query` asks by action_taken. */
    async audit(query = '') {
      const { body } = await daemon.get(`/api/v1/audit?order=id&limit=1000&${query}`);
      return body.rows.filter((row) => row.action_taken !== 'Refresh' || query.includes('action_taken'));
    },
    /** The same as "TOKEN POLICY Action Status". */
    story: async (query) =>
      (await daemon.audit(query)).map(
        (it) => `${it.thread_token} ${it.policy_id} ${it.action_taken} ${it.action_status}`,
      ),
    /** The value of the first series that starts with this text, without the prefix. */
    async metric(series) {
      const line = (await daemon.get('/metrics')).body
        .split('\n')
        .find((it) => it.startsWith(`threadwarden_${series}`));
      return line === undefined ? undefined : Number(line.split(' ').at(-1));
    },
  };
  return daemon.start();
}
