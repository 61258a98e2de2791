import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { until } from './moments.mjs';

const children = new Set();
// A frozen daemon would outlive the run.
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/** One daemon, through all its restarts. Its output goes to NAME.log. */
export class DaemonProcess {
  /** While it is listening. */
  url;
  #child;
  #closed;
  #ending = false;
  #everListened = false;

  constructor(name, { program, folder, config, surprises }) {
    Object.assign(this, { name, program, surprises });
    this.configFile = join(folder, `${name}.yaml`);
    this.logFile = join(folder, `${name}.log`);
    writeFileSync(this.configFile, JSON.stringify(config, null, 1));
  }

  get pid() {
    return this.#child.pid;
  }

  start() {
    const child = (this.#child = spawn(process.execPath, [this.program, 'run', '--config', this.configFile]));
    children.add(child);
    this.#ending = false;
    let stderr = '';
    child.stderr.on('data', (text) => (stderr += text));
    createInterface(child.stdout).on('line', (line) => {
      appendFileSync(this.logFile, `${line}\n`);
      if (!line.includes('is listening on') || this.#ending) return;
      this.url = JSON.parse(line).url;
      this.#everListened = true;
    });
    this.#closed = once(child, 'close').then(([code]) => {
      children.delete(child);
      this.url = undefined;
      const words = `${this.name} exited with ${code}: ${stderr.trim()}`;
      if (code && !this.#everListened) throw new Error(words);
      if (code || !this.#ending) this.surprises.push(words);
      if (!this.#ending) this.start();
    });
  }

  /** The signal is sent before this returns. */
  end(signal = 'SIGKILL') {
    this.#ending = true;
    this.url = undefined;
    this.#child.kill(signal);
    // Its output has to be read to the end before it counts as closed.
    this.#child.stdout.resume();
    return this.#closed;
  }

  /** Stops reading its log, until it ends. */
  stopReadingLog() {
    this.#child.stdout.pause();
  }

  closeLog() {
    this.#child.stdout.destroy();
  }

  freeze() {
    this.#child.kill('SIGSTOP');
  }

  thaw() {
    this.#child.kill('SIGCONT');
  }

  listening() {
    return until(`${this.name} to listen`, () => this.url);
  }

  /** A POST of `body`, or without one a GET: `{ status, body }`, or undefined when no answer comes. */
  async call(path, body, timeoutMs = 30_000) {
    if (!this.url) return undefined;
    const post = body && { method: 'POST', body, headers: { 'content-type': 'application/json' } };
    try {
      const response = await fetch(this.url + path, { ...post, signal: AbortSignal.timeout(timeoutMs) });
      return { status: response.status, body: await response.json() };
    } catch {
      return undefined;
    }
  }
}
