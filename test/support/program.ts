import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts the built program. `env` keeps tap's TypeScript loader out of it, and leaves it the child's own process ID. */
export function startProgram(args, { env = {}, cwd = ROOT, flags = [] } = {}) {
  const command = ['-u', 'NODE_OPTIONS', process.execPath, ...flags, join(ROOT, 'dist/cli/main.js'), ...args];
  const child = spawn('env', command, { cwd, env: { ...process.env, TZ: 'UTC', NO_COLOR: '1', ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => {});
  const ended = once(child, 'close').then(([code, signal]) => ({ code: code ?? signal, ...output }));
  return { child, output, ended };
}

/** Runs the built program to its end: `{ code, stdout, stderr }`. */
export function runProgram(args, { input = '', ...options } = {}) {
  const { child, ended } = startProgram(args, options);
  child.stdin.end(input);
  return ended;
}

/** A temporary folder that holds these files until the test ends. */
export function folderWith(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'threadwarden-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Waits for `probe` to return something truthy. The deadline only keeps a broken test from hanging. */
export async function eventually(what, probe, deadlineMs = 90_000) {
  for (const end = Date.now() + deadlineMs; Date.now() < end; await sleep(50)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}
