#!/usr/bin/env node
// An example collector for a push source; docs/push.md explains the exchange. It needs only Node 20.
//
//   THREADWARDEN_URL=... THREADWARDEN_TOKEN=... node collector.mjs --ssid DB2C --threads FILE [--act PROGRAM] [--interval 60]
//
// It takes the threads from a JSON file that your IFI reader or monitor rewrites, and hands each action to a program
// of yours. To use an API instead, replace readThreads and carryOut.
import { execFile } from 'node:child_process';
import { readFile, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import { gzipSync } from 'node:zlib';

const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: { ssid: text, threads: text, act: text, interval: { ...text, default: '60' } },
});
const { THREADWARDEN_URL: url, THREADWARDEN_TOKEN: token } = process.env;
if (!url || !flags.ssid || !flags.threads || !(Number(flags.interval) > 0)) {
  console.error(
    'usage: THREADWARDEN_URL=... collector.mjs --ssid NAME --threads FILE [--act PROGRAM] [--interval SECONDS]',
  );
  process.exit(2);
}

/** The threads, under our field names or IFI's, and when they were read from Db2. */
async function readThreads() {
  const { mtime } = await stat(flags.threads);
  return { at: mtime.toISOString(), threads: JSON.parse(await readFile(flags.threads, 'utf8')) };
}

/** Resolves once Db2 has accepted the action. The program gets its parts as arguments, never through a shell. */
async function carryOut({ action, token, command }) {
  if (!flags.act) throw new Error('this collector was started without --act');
  await promisify(execFile)(flags.act, [action, String(token), command ?? ''], { timeout: 30_000 });
}

/** Db2 reuses tokens, so look again just before acting. A resume is for the job, which may outlive its thread. */
async function isStillThere({ action, token, uniqueness }) {
  if (action === 'Resume') return true;
  const { threads } = await readThreads();
  return threads.some((it) => it.token === token && uniqueness && (it.uniqueness ?? it.QWHSLUUV) === uniqueness);
}

async function resultOf(action) {
  try {
    if (!(await isStillThere(action))) return { id: action.id, ok: false, detail: 'the thread is no longer there' };
    await carryOut(action);
    return { id: action.id, ok: true };
  } catch (error) {
    return { id: action.id, ok: false, detail: error.message };
  }
}

/** The same body gets the same reply, so after a lost reply or a 503 it is safe to send it again. */
async function post(snapshot) {
  const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' };
  if (token) headers.authorization = `Bearer ${token}`;
  const body = gzipSync(JSON.stringify(snapshot));
  for (let attempt = 1; ; attempt++) {
    let status = 503;
    try {
      const response = await fetch(`${url}/api/v1/snapshots`, {
        method: 'POST',
        headers,
        body,
        signal: AbortSignal.timeout(60_000),
      });
      const answer = await response.json();
      if (response.ok) return answer.actions;
      status = response.status;
      throw new Error(`${status}: ${answer.detail}`);
    } catch (error) {
      if (status < 500 || attempt === 3) throw error;
    }
    await sleep(1000);
  }
}

let results = [];
let lastAt;
for (;;) {
  try {
    const { at, threads } = await readThreads();
    // Old data sent as new would look like threads that do nothing. Silence makes the source show as down.
    if (at !== lastAt) {
      const actions = await post({ ssid: flags.ssid, at, threads, results });
      lastAt = at;
      results = [];
      for (const action of actions) results.push(await resultOf(action));
    }
  } catch (error) {
    console.error(`${new Date().toISOString()} ${error.message}`);
  }
  await sleep(Number(flags.interval) * 1000);
}
