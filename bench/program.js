import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { insist, MB } from './measure.js';
import { SSID } from './workload.js';

// Each child and folder is cleared away by a listener of its own.
process.setMaxListeners(0);

export const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

/** A folder with these files, which goes when this process does. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'threadwarden-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** Starts Node, with no flag but those in `args`. `ended` gives `{ code, stdout, stderr }`. */
export function startNode(args, cwd) {
  const child = spawn(process.execPath, args, {
    cwd,
    env: { ...process.env, NODE_OPTIONS: '' },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  process.prependListener('exit', () => child.kill('SIGKILL'));
  return { child, output, ended: once(child, 'close').then(([code]) => ({ code, ...output })) };
}

export async function eventually(what, probe, patienceMs = 120_000) {
  for (const end = Date.now() + patienceMs; Date.now() < end; await sleep(20)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** A process's highest resident size in MB. Only Linux keeps it; elsewhere this is the present size. */
export function peakResident({ pid }) {
  const status = `/proc/${pid}/status`;
  const kib = existsSync(status)
    ? /VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))[1]
    : execFileSync('ps', ['-o', 'rss=', '-p', String(pid)], { encoding: 'utf8' });
  return (Number(kib) * 1024) / MB;
}

export const configWith = (settings) =>
  JSON.stringify({
    policy: 'bench.rules',
    store: 'audit.db',
    http: { port: 0 },
    sources: [{ type: 'push', ssid: SSID }],
    ...settings,
  });

/** A client of the daemon at this address. */
export function clientOf(url) {
  const headers = { 'content-type': 'application/json' };
  const post = (path, body, more) =>
    fetch(`${url}/api/v1/${path}`, { method: 'POST', body, headers: { ...headers, ...more } });
  const metrics = async () =>
    (await (await fetch(`${url}/metrics`)).text()).split('\n').filter((line) => /^\w/.test(line));
  return {
    url,
    post,
    metrics,
    /** The sum of the series whose line holds this text. */
    metric: async (text) =>
      (await metrics()).reduce((sum, line) => sum + (line.includes(text) ? Number(line.split(' ').at(-1)) : 0), 0),
    /** One wakeup, given its threads as JSON. Returns the results that a collector would send with the next. */
    async push(threads, { at = Date.now(), results = [] } = {}) {
      const envelope = JSON.stringify({ ssid: SSID, at: new Date(at).toISOString(), results });
      const response = await post(
        'snapshots',
        Buffer.concat([`${envelope.slice(0, -1)},"threads":`, threads, '}'].map((it) => Buffer.from(it))),
      );
      const reply = await response.json();
      insist(response.ok, `the snapshot is taken (${reply.detail})`);
      return reply.actions.map(({ id }) => ({ id, ok: true }));
    },
  };
}

/** Runs the built program until it listens. */
export async function startServer(args, cwd) {
  const { child, output, ended } = startNode(args, cwd);
  const url = await eventually('the daemon to listen', () => {
    insist(child.exitCode === null && child.signalCode === null, `the daemon starts (${output.stderr})`);
    return /listening on (http:[\w/.:]+)/.exec(output.stdout)?.[1];
  });
  void ended.then(({ code, stderr }) => code !== 0 && console.error(`the daemon ended:\n${stderr}`));
  return { ...clientOf(url), child, stop: () => (child.kill(), ended) };
}

/** The daemon with a push source and SQLite. */
export async function startDaemon(policy, { settings, flags = [], folder = folderWith() } = {}) {
  writeFileSync(join(folder, 'bench.rules'), policy);
  writeFileSync(join(folder, 'threadwarden.yaml'), configWith(settings));
  return { ...(await startServer([...flags, MAIN, 'run', '--config', 'threadwarden.yaml'], folder)), folder };
}
