import { constants, openSync, writeSync } from 'node:fs';
import { systemClock, type Clock } from '../../async/clock.js';

/** Lines that wait for a slow reader are kept up to this size, and later ones are dropped. */
const MAX_QUEUED_BYTES = 4 * 2 ** 20;
const RETRY_MS = 50;
const EXIT_WAIT_MS = 1000;
const NEWLINE = Buffer.from('\n');

/**
 * Where log lines go. Each is written at once, so that a crash loses none. It never blocks and never throws: a full
 * disk or a reader that is stuck or gone costs log lines, not wakeups.
 */
export class LogSink {
  /** Lines dropped since the start. */
  dropped = 0;
  /** Called with the number of lines lost, once writing works again. */
  onRecovery?: (dropped: number) => void;
  private reported = 0;
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  /** The output ends in the middle of a line. */
  private isMidLine = false;
  private cancelRetry?: () => void;

  constructor(
    /** Returns how many bytes it took. Throws EAGAIN when the reader is not keeping up. */
    private readonly output: (bytes: Buffer) => number,
    private readonly clock: Pick<Clock, 'after'> = systemClock,
  ) {}

  write(line: string): void {
    const bytes = Buffer.from(line);
    if (this.queue.length && this.queuedBytes + bytes.length > MAX_QUEUED_BYTES) {
      this.dropped++;
      return;
    }
    if (!this.queue.length && this.isMidLine) this.enqueue(NEWLINE);
    this.enqueue(bytes);
    if (!this.cancelRetry) this.flush();
  }

  /** Writes what the output takes now. Returns whether nothing is left. */
  flush(): boolean {
    this.cancelRetry?.();
    this.cancelRetry = undefined;
    for (let bytes; (bytes = this.queue[0]);) {
      try {
        const written = this.output(bytes);
        this.queuedBytes -= written;
        this.isMidLine = written < bytes.length;
        if (this.isMidLine) this.queue[0] = bytes.subarray(written);
        else this.queue.shift();
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'EAGAIN') {
          this.cancelRetry = this.clock.after(RETRY_MS, () => this.flush());
          return false;
        }
        this.dropped += this.queue.splice(0).filter((it) => it !== NEWLINE).length;
        this.queuedBytes = 0;
        return true;
      }
    }
    const lost = this.dropped - this.reported;
    this.reported = this.dropped;
    if (lost) this.onRecovery?.(lost);
    return true;
  }

  private enqueue(bytes: Buffer): void {
    this.queue.push(bytes);
    this.queuedBytes += bytes.length;
  }
}

/** A descriptor of standard output that does not block. Node makes a pipe so on first use, but not a terminal. */
function nonBlockingStdout(): number {
  if (!process.stdout.isTTY) return process.stdout.fd;
  try {
    return openSync('/dev/stdout', constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    return process.stdout.fd;
  }
}

let stdout: LogSink | undefined;

/** The process's one sink for standard output. At exit, a slow reader gets a second to take the last lines. */
export function stdoutSink(): LogSink {
  if (stdout) return stdout;
  const fd = nonBlockingStdout();
  // A retry that is waiting must not keep the process alive.
  const after = (ms: number, callback: () => void) => clearTimeout.bind(null, setTimeout(callback, ms).unref());
  const sink = (stdout = new LogSink((bytes) => writeSync(fd, bytes), { after }));
  process.once('exit', () => {
    const pause = new Int32Array(new SharedArrayBuffer(4));
    for (let waited = 0; !sink.flush() && waited < EXIT_WAIT_MS; waited += 10) Atomics.wait(pause, 0, 0, 10);
  });
  return sink;
}
