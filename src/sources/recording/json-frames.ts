import { InputError } from '../../text/input-error.js';
import {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
  TOO_MANY_BYTES,
} from '../../thread/parse/snapshot-size.js';
import { MAX_SNAPSHOT_BYTES } from '../../thread/thread.js';
import { LF, type Chunks } from './bytes.js';

/** The text of one snapshot. */
export interface Frame {
  /** The next frame is written over these. */
  bytes: Buffer;
  line: number;
  /** It is the last line, and has no line end. */
  unterminated?: boolean;
}

/** White space, a control character such as DOS's end-of-file mark, or a byte of a byte-order mark. */
const isFiller = (byte = 0) => byte <= 0x20 || byte === 0xef || byte === 0xbb || byte === 0xbf;

/** Gathers a frame outside the heap, and refuses it as soon as it is too large. */
class FrameBuffer {
  /** Used again for each frame: fresh memory costs more than the copying does. */
  private room = Buffer.alloc(0);
  length = 0;

  constructor(private readonly file: string) {}

  add(piece: Buffer, line: number): void {
    const needed = this.length + piece.length;
    if (needed > MAX_SNAPSHOT_BYTES) throw new InputError(`${this.file}:${line}: ${TOO_MANY_BYTES}`);
    if (needed > this.room.length) {
      // Grow in large steps, since pages that are never written take no memory.
      const larger = Buffer.allocUnsafe(Math.min(needed * 8, MAX_SNAPSHOT_BYTES));
      this.room.copy(larger, 0, 0, this.length);
      this.room = larger;
    }
    this.length += piece.copy(this.room, this.length);
  }

  take(): Buffer {
    const bytes = this.room;
    let end = this.length;
    this.length = 0;
    while (end > 0 && isFiller(bytes[end - 1])) end--;
    return bytes.subarray(0, end);
  }
}

export async function* jsonLines(chunks: Chunks, file: string): AsyncIterable<Frame> {
  const pieces = new FrameBuffer(file);
  let line = 1;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length;) {
      if (!pieces.length && isFiller(chunk[start])) {
        if (chunk[start++] === LF) line++;
        continue;
      }
      const end = chunk.indexOf(LF, start);
      pieces.add(chunk.subarray(start, end < 0 ? chunk.length : end), line);
      if (end < 0) break;
      yield { bytes: pieces.take(), line: line++ };
      start = end + 1;
    }
  }
  if (pieces.length) yield { bytes: pieces.take(), line, unterminated: true };
}

/** Follows JSON's brackets and strings, without checking the rest of its grammar. */
class Nesting {
  depth = 0;
  private inString = false;
  private escaped = false;

  step(byte: number | undefined): void {
    if (this.escaped) this.escaped = false;
    else if (byte === QUOTE) this.inString = !this.inString;
    else if (this.inString) this.escaped = byte === BACKSLASH;
    else if (byte === OPEN_OBJECT || byte === OPEN_LIST) this.depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) this.depth--;
  }
}

/** An object starts and never closes. */
export function isCutShort(bytes: Buffer): boolean {
  const nesting = new Nesting();
  for (let i = 0; i < bytes.length; i++) {
    nesting.step(bytes[i]);
    if (nesting.depth <= 0) return false;
  }
  return true;
}

/** Objects that follow one another, or stand in a list, however they are spread over lines. */
export async function* jsonValues(chunks: Chunks, file: string): AsyncIterable<Frame> {
  const pieces = new FrameBuffer(file);
  const nesting = new Nesting();
  let line = 1;
  let firstLine = 1;
  let inList = false;
  for await (const chunk of chunks) {
    let start = 0;
    for (let i = 0; i < chunk.length; i++) {
      const byte = chunk[i];
      if (byte === LF) line++;
      if (nesting.depth > 0) {
        nesting.step(byte);
        if (nesting.depth > 0) continue;
        pieces.add(chunk.subarray(start, i + 1), firstLine);
        yield { bytes: pieces.take(), line: firstLine };
      } else if (byte === OPEN_OBJECT) {
        nesting.step(byte);
        [start, firstLine] = [i, line];
      } else if (byte === (inList ? CLOSE_LIST : OPEN_LIST)) {
        inList = !inList;
      } else if (!isFiller(byte) && !(inList && byte === COMMA)) {
        throw new InputError(`${file}:${line}: not valid JSON: a snapshot should start here, with {`);
      }
    }
    if (nesting.depth > 0) pieces.add(chunk.subarray(start), firstLine);
  }
  if (nesting.depth > 0)
    throw new InputError(`${file}:${firstLine}: not valid JSON: the snapshot that starts here is never closed`);
  if (inList) throw new InputError(`${file}:${line}: not valid JSON: the list of snapshots is never closed`);
}
