import type { RecordingOptions } from '../../sources/recording/options.js';

/** No bar is drawn for this long, so that a short file shows none. */
const QUIET_MS = 500;
const REDRAW_MS = 100;
const CELLS = 30;
const ERASE_LINE = '\r\x1b[K';

export interface Terminal {
  isTTY?: boolean;
  write: (text: string) => unknown;
}

function lineOf(read: number, total: number): string {
  const megabytes = (bytes: number) => (bytes / 1e6).toFixed(1);
  if (!total) return `${megabytes(read)} MB read`;
  const bar = '#'.repeat(Math.floor((CELLS * read) / total)).padEnd(CELLS, '.');
  return `[${bar}] ${Math.floor((100 * read) / total)}% of ${megabytes(total)} MB`;
}

/** Shows how far the reading of recordings has come. It writes nothing unless it has a terminal. */
export class ProgressBar {
  private dueAt: number;
  private shown = false;

  constructor(
    private readonly terminal: Terminal,
    private readonly clock: () => number = () => performance.now(),
  ) {
    this.dueAt = clock() + QUIET_MS;
  }

  /** The same options, reporting to this bar. */
  following(options: RecordingOptions): RecordingOptions {
    if (!this.terminal.isTTY) return options;
    const warn = (message: string) => {
      this.clear();
      options.warn?.(message);
    };
    return { ...options, warn, onProgress: (read, total) => this.draw(read, total) };
  }

  /** Must come before anything else is printed. */
  clear(): void {
    if (this.shown) this.terminal.write(ERASE_LINE);
    this.shown = false;
  }

  private draw(read: number, total: number): void {
    const now = this.clock();
    if (now < this.dueAt) return;
    this.dueAt = now + REDRAW_MS;
    this.shown = true;
    this.terminal.write(ERASE_LINE + lineOf(read, total));
  }
}
