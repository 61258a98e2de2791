import { createReadStream } from 'node:fs';
import { fileError } from '../text/input-error.js';

/** Reads a file, or standard input for `-`. It stops just past `maxBytes`, so that the parser can refuse the size. */
export async function readInput(path: string, maxBytes: number): Promise<{ file: string; bytes: Uint8Array }> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) break;
    }
  } catch (error) {
    throw fileError(path, error);
  }
  return { file: path === '-' ? '<stdin>' : path, bytes: Buffer.concat(chunks) };
}
