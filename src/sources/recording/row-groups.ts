import { randomUUID } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError, messageOf } from '../../text/input-error.js';

/** The rows of one snapshot, wherever they stood in the file. */
export interface RowGroup {
  rows: number;
  bytes: number;
  held: string[];
  /** Offset and length, in turn, of each part that is on disk. */
  spilled: number[];
}

const MEMORY_BYTES = 32 * 1024 * 1024;
const WRITE_BYTES = 1024 * 1024;

export const newRowGroup = (): RowGroup => ({ rows: 0, bytes: 0, held: [], spilled: [] });

/** Holds lines of text by group, and moves them to a temporary file when they outgrow `memoryBytes`. */
export class RowGroups {
  private readonly holding = new Set<RowGroup>();
  private heldBytes = 0;
  private disk: FileHandle | undefined;
  private diskBytes = 0;

  constructor(private readonly memoryBytes = MEMORY_BYTES) {}

  /** The caller should await `spill` before it adds more. */
  get isFull(): boolean {
    return this.heldBytes > this.memoryBytes;
  }

  /** `row` holds no line end. */
  add(group: RowGroup, row: string): void {
    group.held.push(row);
    group.rows++;
    group.bytes += row.length;
    this.heldBytes += row.length;
    this.holding.add(group);
  }

  async spill(): Promise<void> {
    try {
      const disk = (this.disk ??= await anonymousFile());
      let batch: Buffer[] = [];
      let written = this.diskBytes;
      for (const group of this.holding) {
        const bytes = Buffer.from(group.held.join('\n'));
        group.spilled.push(this.diskBytes, bytes.length);
        group.held = [];
        this.diskBytes += bytes.length;
        batch.push(bytes);
        if (this.diskBytes - written < WRITE_BYTES) continue;
        await disk.appendFile(Buffer.concat(batch));
        [batch, written] = [[], this.diskBytes];
      }
      await disk.appendFile(Buffer.concat(batch));
    } catch (error) {
      throw new InputError(
        `cannot sort the rows in ${tmpdir()}: ${messageOf(error)}; set TMPDIR to a folder with room`,
      );
    }
    this.holding.clear();
    this.heldBytes = 0;
  }

  /** The group's rows, in the order in which they were added, a part at a time. */
  async *rowsOf({ spilled, held }: RowGroup): AsyncIterable<string[]> {
    for (let i = 0; i < spilled.length; i += 2) {
      const bytes = Buffer.alloc(spilled[i + 1] ?? 0);
      await this.disk?.read(bytes, 0, bytes.length, spilled[i]);
      yield bytes.toString().split('\n');
    }
    yield held;
  }

  async close(): Promise<void> {
    await this.disk?.close();
  }
}

/** It has no name once it is open, so nothing is left behind however the process ends. */
async function anonymousFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `threadwarden-rows-${randomUUID()}`);
  const handle = await open(path, 'ax+', 0o600);
  await rm(path);
  return handle;
}
