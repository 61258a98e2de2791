import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { fileError, InputError } from '../../text/input-error.js';
import { CHUNK_BYTES } from './bytes.js';

export interface RecordingFile {
  name: string;
  /** Unknown for a pipe. */
  size: number | undefined;
  open: () => Readable;
}

const RECORDING_NAME = /^[^.~].*\.(jsonl|ndjson|json|csv|tsv|txt|log|smf)(\.gz)?$/i;

/** Numbers count by value, so that day9 comes before day10. */
const BY_NAME = new Intl.Collator('en', { numeric: true });

async function filesAt(path: string, inFolder = false): Promise<RecordingFile[]> {
  try {
    const stats = await stat(path);
    const open = () => createReadStream(path, { highWaterMark: CHUNK_BYTES });
    if (stats.isFile()) return [{ name: path, size: stats.size, open }];
    if (inFolder) return [];
    if (!stats.isDirectory()) return [{ name: path, size: undefined, open }];
    const names = (await readdir(path)).filter((name) => RECORDING_NAME.test(name)).sort(BY_NAME.compare);
    const files = (await Promise.all(names.map((name) => filesAt(join(path, name), true)))).flat();
    if (files.length) return files;
    throw new InputError(`${path}: this folder has no .jsonl, .ndjson, .json, .csv, .tsv, .txt, .log or .smf file`);
  } catch (error) {
    throw fileError(path, error);
  }
}

/** Finds every file before any is read, so that a mistyped name fails at once. */
export async function findRecordings(paths: readonly string[]): Promise<RecordingFile[]> {
  if (paths.filter((path) => path === '-').length > 1) throw new InputError('standard input (-) can be read only once');
  const files: RecordingFile[][] = [];
  for (const path of paths) {
    files.push(
      path === '-' ? [{ name: 'standard input', size: undefined, open: () => process.stdin }] : await filesAt(path),
    );
  }
  return files.flat();
}
