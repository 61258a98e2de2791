// Runs the machine's PostgreSQL on loopback, with its data in a temporary folder.
import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { howToGet, TOOLS } from './tools.mjs';

const run = promisify(execFile);
const CACHE = fileURLToPath(new URL('../../node_modules/.cache/postgres', import.meta.url));
const PASSWORD = 'test';
const LOCALE = process.platform === 'linux' ? 'C.UTF-8' : 'C';
const INITDB = ['--username=postgres', '--auth=password', '--encoding=UTF8', `--locale=${LOCALE}`, '--no-sync'];
/** Without fsync the server still survives its own crash, though not the machine's. */
const SETTINGS = { listen_addresses: '127.0.0.1', unix_socket_directories: '', fsync: 'off', shared_buffers: '16MB' };

/** Options for `spawn`. PostgreSQL refuses to run as root, so root runs it as the user nobody. */
export const ORDINARY_USER = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};

/** The path of one of PostgreSQL's programs, such as pg_basebackup. */
export function postgresProgram(name) {
  const server = TOOLS.postgres.find();
  if (!server) throw new Error(`this ${howToGet('postgres')}`);
  return join(dirname(server), name);
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Makes the cluster `folder`/data. A copy is quicker than initdb, so the first one is kept for the others. */
async function makeCluster(folder) {
  const data = join(folder, 'data');
  const initdb = postgresProgram('initdb');
  const recipe = JSON.stringify([initdb, statSync(initdb).ctimeMs, INITDB, PASSWORD]);
  const kept = join(CACHE, createHash('sha256').update(recipe).digest('hex').slice(0, 16));
  if (existsSync(kept)) {
    await run('cp', ['-Rp', kept, data]);
    if (ORDINARY_USER.uid) await run('chown', ['-R', `${ORDINARY_USER.uid}:${ORDINARY_USER.gid}`, data]);
    return;
  }
  writeFileSync(join(folder, 'password'), PASSWORD);
  if (ORDINARY_USER.uid) chownSync(join(folder, 'password'), ORDINARY_USER.uid, ORDINARY_USER.gid);
  await run(initdb, [...INITDB, '--pwfile=password', data], { cwd: folder, ...ORDINARY_USER });
  const draft = `${kept}.${process.pid}.${Math.random()}`;
  mkdirSync(CACHE, { recursive: true });
  await run('cp', ['-Rp', data, draft]);
  try {
    renameSync(draft, kept);
  } catch {
    // Another test file kept its copy first.
    rmSync(draft, { recursive: true });
  }
}

/** A running server. `stop` and `start` keep its data and its port; `remove`, or this process's exit, deletes it. */
export async function startServer(settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'threadwarden-pg-'));
  if (ORDINARY_USER.uid) chownSync(folder, ORDINARY_USER.uid, ORDINARY_USER.gid);
  const data = join(folder, 'data');
  let child, ended, port;

  function removeAtOnce() {
    child?.kill('SIGQUIT');
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }

  function start() {
    const flags = Object.entries({ ...SETTINGS, port, ...settings }).flatMap((pair) => ['-c', pair.join('=')]);
    const options = { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'], ...ORDINARY_USER };
    child = spawn(postgresProgram('postgres'), ['-D', data, ...flags], options);
    ended = once(child, 'close');
    return new Promise((resolve, reject) => {
      let log = '';
      child.stderr.setEncoding('utf8').on('data', function read(text) {
        if (!/ready to accept/.test((log += text))) return;
        this.off('data', read).resume();
        resolve();
      });
      ended.then(() => reject(new Error(`PostgreSQL did not start: ${log}`)), reject);
    });
  }

  /** SIGINT shuts it down cleanly. SIGQUIT is a crash, from which it has to recover. */
  async function stop(signal = 'SIGINT') {
    child.kill(signal);
    await ended;
  }

  async function remove() {
    await stop('SIGQUIT');
    process.off('exit', removeAtOnce);
    removeAtOnce();
  }

  process.once('exit', removeAtOnce);
  await makeCluster(folder);
  port = await freePort();
  await start();
  const urlOf = (database) => `postgres://postgres:${PASSWORD}@127.0.0.1:${port}/${database}`;
  return { port, data, urlOf, start, stop, remove };
}
