import { formatCount } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { HOW_TO_TRANSFER } from './detect.js';

const WORD = 4;
const [WHOLE, FIRST, LAST, MIDDLE] = [0, 1, 2, 3];
/** SMF writes no record over 32 KiB. */
const MAX_RECORD_BYTES = 64 * 1024;

/** Cuts a stream of bytes into records by their descriptor words, and joins the segments of those that are spanned. */
export class RecordSplitter {
  /** Where the latest record starts in the file. */
  recordAt = 0;
  private rest: Buffer = Buffer.alloc(0);
  /** Where `rest` starts in the file. */
  private offset = 0;
  private leftInBlock = 0;
  private segments: Buffer[] = [];
  private spannedBytes = 0;

  constructor(
    private readonly file: string,
    private readonly blocked: boolean,
  ) {}

  /** The records that end in this chunk, each with its descriptor word. */
  *split(chunk: Buffer): Iterable<Buffer> {
    const bytes = this.rest.length ? Buffer.concat([this.rest, chunk]) : chunk;
    let at = 0;
    while (at + WORD <= bytes.length) {
      const length = bytes.readUInt16BE(at);
      if (this.blocked && this.leftInBlock === 0) {
        // With its top bit set, a block's length takes the whole word.
        const isLarge = length >= 0x8000;
        this.leftInBlock = (isLarge ? bytes.readUInt32BE(at) - 2 ** 31 : length) - WORD;
        if (this.leftInBlock <= WORD || (!isLarge && bytes.readUInt16BE(at + 2))) throw this.badWord(bytes, at);
        at += WORD;
        continue;
      }
      const kind = bytes[at + 2] as number;
      if (length <= WORD || kind > MIDDLE || bytes[at + 3] || (this.blocked && length > this.leftInBlock))
        throw this.badWord(bytes, at);
      if (at + length > bytes.length) break;
      const record = this.join(bytes.subarray(at, at + length), kind, this.offset + at);
      if (this.blocked) this.leftInBlock -= length;
      at += length;
      if (record) yield record;
    }
    this.offset += at;
    this.rest = bytes.subarray(at);
  }

  /** Throws unless the file ends where a record does. */
  finish(): void {
    if (!this.rest.length && !this.segments.length && !this.leftInBlock) return;
    const at = this.segments.length ? this.recordAt : this.offset;
    throw this.fault(at, 'the dump is cut short in this record; transfer it again, or dump a shorter period');
  }

  private join(segment: Buffer, kind: number, at: number): Buffer | undefined {
    const starts = kind === WHOLE || kind === FIRST;
    if (starts === this.segments.length > 0)
      throw this.fault(at, `a spanned record lacks its ${starts ? 'last' : 'first'} segment; ${HOW_TO_TRANSFER}`);
    if (starts) [this.recordAt, this.spannedBytes] = [at, 0];
    if (kind === WHOLE) return segment;
    if ((this.spannedBytes += segment.length) > MAX_RECORD_BYTES)
      throw this.fault(this.recordAt, `a spanned record is over ${formatCount(MAX_RECORD_BYTES)} bytes`);
    this.segments.push(starts ? segment : segment.subarray(WORD));
    return kind === LAST ? Buffer.concat(this.segments.splice(0)) : undefined;
  }

  private badWord(bytes: Buffer, at: number): InputError {
    const word = bytes.toString('hex', at, at + WORD).toUpperCase();
    return this.fault(this.offset + at, `X'${word}' is no descriptor word, so the dump is damaged; ${HOW_TO_TRANSFER}`);
  }

  private fault(at: number, cause: string): InputError {
    return new InputError(`${this.file}: byte ${at}: ${cause}`);
  }
}
