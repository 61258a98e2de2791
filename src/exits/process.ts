import { spawn } from 'node:child_process';
import { formatSeconds } from '../text/format.js';
import { fileError } from '../text/input-error.js';

export interface ExitProgram {
  command: string;
  args: readonly string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** Seconds. */
  timeout: number;
}

/** `fault` is absent when it ended by itself with status 0. */
export interface ProgramResult {
  fault?: string;
  stdout: string;
  stderr: string;
}

const MAX_OUTPUT_BYTES = 64 * 1024;

/** Runs a program to its end or its time limit. Either way, whatever is left of its process group is killed. */
export function runProgram(
  { command, args, cwd, env, timeout }: ExitProgram,
  input: string,
  signal: AbortSignal,
): Promise<ProgramResult> {
  return new Promise((resolve) => {
    // Detached, it leads a process group that holds its descendants and nothing of ours.
    const child = spawn(command, args, { cwd, env, detached: true });
    const stdout: Buffer[] = [];
    let [size, stderr, killed] = [0, '', false];

    const killGroup = () => {
      if (killed || child.pid === undefined) return;
      killed = true;
      try {
        process.kill(-child.pid, 'SIGKILL');
      } catch {
        child.kill('SIGKILL');
      }
    };
    const end = (fault?: string) => {
      clearTimeout(timer);
      signal.removeEventListener('abort', interrupt);
      killGroup();
      for (const pipe of pipes) pipe?.destroy();
      resolve({ fault, stdout: Buffer.concat(stdout).toString(), stderr });
    };
    const interrupt = () => end('it was interrupted');
    const timer = setTimeout(end, timeout * 1000, `it did not finish within ${formatSeconds(timeout)}`);
    signal.addEventListener('abort', interrupt);

    child.on('error', (error) => end(fileError(command, error).message));
    // Kills its descendants, which would hold the pipes open.
    child.on('exit', killGroup);
    child.on('close', (status, cause) => {
      end(status === 0 ? undefined : cause ? `it was killed by ${cause}` : `it ended with status ${status ?? ''}`);
    });

    // When the system has no descriptors left there are no pipes, only the error.
    const pipes = [child.stdin, child.stdout, child.stderr] as Partial<typeof child.stdio>;
    pipes[1]?.on('data', (chunk: Buffer) => {
      stdout.push(chunk);
      if ((size += chunk.length) > MAX_OUTPUT_BYTES) end(`it wrote more than ${MAX_OUTPUT_BYTES / 1024} KiB`);
    });
    pipes[2]?.setEncoding('utf8').on('data', (text: string) => (stderr = (stderr + text).slice(-MAX_OUTPUT_BYTES)));
    // Ignores EPIPE: a program need not read its input.
    pipes[0]?.on('error', () => undefined).end(input);
  });
}
