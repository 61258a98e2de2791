import { mkdir, open, readdir, rm, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import Type, { type Static } from 'typebox';
import { counted } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import { snapshotToJson } from '../../thread/parse/read-snapshot.js';
import type { Snapshot } from '../../thread/thread.js';

const Size = Type.Union([Type.Integer({ minimum: 1 }), Type.String({ pattern: '^[1-9][0-9]{0,8} ?[KMG]i?B$' })], {
  description: 'A size: bytes, or a whole number with KB, MB or GB.',
});

const RecordPath = Type.String({ minLength: 1, description: 'A folder, or a .jsonl name that the files start with.' });

/** A source's `record` key. */
export const RecordSetting = Type.Union([
  RecordPath,
  Type.Object(
    {
      path: RecordPath,
      fileSize: Type.Optional(Size),
      totalSize: Type.Optional(Size),
      gzip: Type.Optional(Type.Boolean()),
    },
    { additionalProperties: false },
  ),
]);
export type RecordSetting = Static<typeof RecordSetting>;

const DEFAULT_FILE_SIZE = '64MB';
const DEFAULT_TOTAL_SIZE = '1GB';

/** How much may be queued for a slow disk. One snapshot is always accepted, whatever its size. */
const BACKLOG = { snapshots: 1000, threads: 100_000 };

/** What follows the stem in the name of a file that a recorder made: its first instant and its number. */
const OWN_NAME = /^\d{8}T\d{6}Z-(\d{6,})\.jsonl(?:\.gz)?$/;

const compress = promisify(gzip);

function bytesOf(size: Static<typeof Size>): number {
  if (typeof size === 'number') return size;
  return parseInt(size, 10) * 1024 ** ('KMG'.indexOf(/[KMG]/.exec(size)?.[0] ?? '') + 1);
}

interface OwnFile {
  path: string;
  number: number;
  size: number;
}

/**
 * Writes one subsystem's snapshots to a series of files, and deletes the oldest to stay under a total size. A file is
 * only ever appended to by the run that made it, so a crash can cut nothing but a last line.
 */
export class Recorder {
  private readonly folder: string;
  private readonly stem: string;
  private readonly gzip: boolean;
  private readonly fileSize: number;
  private readonly totalSize: number;

  private readonly backlog: Snapshot[] = [];
  private backlogThreads = 0;
  private draining: Promise<void> | undefined;
  private closed = false;
  private lost = 0;
  private lastCause: string | undefined;

  /** Oldest first. */
  private files: OwnFile[] = [];
  private current: { file: OwnFile; handle: FileHandle } | undefined;

  constructor(
    ssid: string,
    setting: RecordSetting,
    resolvePath: (path: string) => string,
    private readonly onError: (message: string) => void,
    private readonly onDrop?: () => void,
  ) {
    const given = typeof setting === 'string' ? { path: setting } : setting;
    const path = resolvePath(given.path);
    const [, name, gz] = /^(.+)\.jsonl(\.gz)?$/.exec(basename(path)) ?? [];
    this.folder = name ? dirname(path) : path;
    this.stem = `${name ?? 'threadwarden'}-${ssid.toUpperCase()}-`;
    this.gzip = given.gzip ?? gz !== undefined;
    this.totalSize = bytesOf(given.totalSize ?? DEFAULT_TOTAL_SIZE);
    // Keep a file well under the total: files are deleted whole, and a large one would take most of the history.
    this.fileSize = Math.min(bytesOf(given.fileSize ?? DEFAULT_FILE_SIZE), this.totalSize / 2);
  }

  /** Returns at once and never throws. A snapshot that cannot be written is reported. */
  write(snapshot: Snapshot): void {
    if (this.closed) return;
    const threads = this.backlogThreads + snapshot.threads.length;
    if (this.backlog.length >= BACKLOG.snapshots || (this.backlog.length && threads > BACKLOG.threads)) {
      this.lose('the disk is not keeping up');
      return;
    }
    this.backlog.push(snapshot);
    this.backlogThreads = threads;
    this.draining ??= this.drain();
  }

  /** Writes what is waiting. It never rejects. */
  async close(): Promise<void> {
    this.closed = true;
    await this.draining;
    await this.endFile();
    this.reportLosses();
  }

  private async drain(): Promise<void> {
    await nextTurn();
    for (let snapshot; (snapshot = this.backlog.shift());) {
      this.backlogThreads -= snapshot.threads.length;
      try {
        await this.append(snapshot);
        if (!this.backlog.length) this.reportLosses();
      } catch (error) {
        this.lose((error as NodeJS.ErrnoException).code ?? messageOf(error), messageOf(error));
      }
    }
    this.draining = undefined;
  }

  private async append(snapshot: Snapshot): Promise<void> {
    const line = Buffer.from(`${snapshotToJson(snapshot)}\n`);
    // Each line is a gzip member of its own, so the file is whole after every write.
    const bytes = this.gzip ? await compress(line) : line;
    if (bytes.length > this.totalSize) throw new Error('one snapshot is larger than totalSize');
    if (this.current && this.current.file.size + bytes.length > this.fileSize) await this.endFile();
    if (!this.current) this.files = await this.ownFiles();
    const number = (this.files.at(-1)?.number ?? 0) + 1;
    await this.makeRoom(bytes.length);
    const { file, handle } = (this.current ??= await this.startFile(snapshot.at, number));
    try {
      await handle.appendFile(bytes);
      file.size += bytes.length;
    } catch (error) {
      // Part of the line may have been written, and nothing may follow it.
      await this.endFile();
      if (!file.size) await rm(file.path, { force: true });
      throw error;
    }
  }

  private async ownFiles(): Promise<OwnFile[]> {
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
    const files: OwnFile[] = [];
    for (const entry of await readdir(this.folder, { withFileTypes: true })) {
      const number = entry.name.startsWith(this.stem) && OWN_NAME.exec(entry.name.slice(this.stem.length))?.[1];
      const path = join(this.folder, entry.name);
      if (number && entry.isFile()) files.push({ path, number: Number(number), size: (await stat(path)).size });
    }
    return files.sort((a, b) => a.number - b.number);
  }

  private async makeRoom(wanted: number): Promise<void> {
    let total = this.files.reduce((sum, { size }) => sum + size, wanted);
    for (let oldest; total > this.totalSize && (oldest = this.files[0]); this.files.shift()) {
      await rm(oldest.path, { force: true });
      total -= oldest.size;
    }
  }

  private async startFile(at: number, number: number): Promise<{ file: OwnFile; handle: FileHandle }> {
    const stamp = new Date(at).toISOString().replace(/[-:]|\.\d+/g, '');
    const name = `${this.stem}${stamp}-${String(number).padStart(6, '0')}.jsonl${this.gzip ? '.gz' : ''}`;
    const file = { path: join(this.folder, name), number, size: 0 };
    const handle = await open(file.path, 'ax', 0o600);
    this.files.push(file);
    return { file, handle };
  }

  private async endFile(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    await current?.handle.close().catch((error: unknown) => this.report(`cannot close a file: ${messageOf(error)}`));
  }

  /** A lasting fault is reported when it starts and when it ends, not at every wakeup. */
  private lose(cause: string, detail = cause): void {
    this.lost++;
    this.onDrop?.();
    if (cause !== this.lastCause) this.report(`dropping snapshots: ${detail}`);
    this.lastCause = cause;
  }

  private reportLosses(): void {
    if (this.lost) this.report(`dropped ${counted(this.lost, 'snapshot')}`);
    [this.lost, this.lastCause] = [0, undefined];
  }

  private report(message: string): void {
    this.onError(`recording to ${this.folder}: ${message}`);
  }
}
