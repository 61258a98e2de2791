// The image's HEALTHCHECK: exits 0 if the daemon answers /readyz with 200.
//
// The address may come from the file, the environment or a flag, so it asks the kernel where the daemon listens.
// An argument gives the daemon's process ID; without one it looks for a process named threadwarden.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { endianness } from 'node:os';

const LISTENING = '0A';
const TIMEOUT_MS = 4000;

/** Processes and descriptors come and go while they are read, and a host may have no IPv6. */
function orElse(fallback, read) {
  try {
    return read();
  } catch {
    return fallback;
  }
}

const textOf = (path) => orElse('', () => readFileSync(path, 'utf8'));

const isDaemon = (pid) => /^\d+$/.test(pid) && /\/threadwarden\0(run|demo)\0/.test(textOf(`/proc/${pid}/cmdline`));

/** The kernel prints an address as 32-bit words in the machine's byte order. */
function hostOf(hex) {
  const bytes = Buffer.from(hex, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  if (bytes.every((byte) => byte === 0)) return '127.0.0.1';
  return bytes.length === 4 ? bytes.join('.') : bytes.toString('hex').match(/.{4}/g).join(':');
}

function listenersOf(pid) {
  const descriptors = orElse([], () => readdirSync(`/proc/${pid}/fd`));
  const held = new Set(descriptors.map((fd) => orElse('', () => readlinkSync(`/proc/${pid}/fd/${fd}`))));
  const rows = ['tcp', 'tcp6'].flatMap((table) => textOf(`/proc/${pid}/net/${table}`).split('\n'));
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter((cells) => cells[3] === LISTENING && held.has(`socket:[${cells[9]}]`))
    .map((cells) => cells[1].split(':'))
    .map(([address, port]) => ({ host: hostOf(address), port: parseInt(port, 16) }));
}

/** The certificate names the service, not this address, and the request holds no secret. */
const ask = (client, listener) =>
  new Promise((resolve, reject) => {
    const options = {
      ...listener,
      path: '/readyz',
      rejectUnauthorized: false,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    };
    const read = async (response) => ({ ok: response.statusCode === 200, text: (await response.toArray()).join('') });
    client.get(options, (response) => resolve(read(response))).on('error', reject);
  });

async function check(pids) {
  const [listener] = pids.flatMap(listenersOf);
  if (!listener) return { ok: false, text: 'the daemon is not listening; it may be waiting for its store' };
  return ask(http, listener)
    .catch(() => ask(https, listener))
    .catch((error) => ({ ok: false, text: `no answer on port ${listener.port}: ${error.message}` }));
}

const { ok, text } = await check(process.argv[2] ? [process.argv[2]] : readdirSync('/proc').filter(isDaemon));
console.log(text);
process.exitCode = ok ? 0 : 1;
