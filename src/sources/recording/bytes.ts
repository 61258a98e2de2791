import { isUtf8 } from 'node:buffer';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { ebcdicPage, type EbcdicPage } from '../../text/code-pages.js';
import { sniffUtf16 } from '../../text/encoding.js';
import { quoted } from '../../text/format.js';
import { InputError, messageOf } from '../../text/input-error.js';
import type { FileContext } from './options.js';

export type Chunks = AsyncIterable<Buffer>;

export const CHUNK_BYTES = 1024 * 1024;

/** Deflate reaches about 1,030 to 1 on a run of one byte; recordings stay far below half of that. */
export const MAX_GZIP_RATIO = 500;
export const GZIP_GRACE_BYTES = 16 * 1024 * 1024;

export const [LF, CR] = [0x0a, 0x0d];
const END_OF_FILE = 0x1a;

/** Reads ahead until `enough` holds or the input ends. `chunks` still starts at the first byte. */
export async function peek(
  input: Chunks,
  enough: (head: Buffer) => boolean,
): Promise<{ head: Buffer; chunks: Chunks }> {
  const iterator = input[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  while (!enough(head)) {
    const next = await iterator.next();
    if (next.done) break;
    head = head.length ? Buffer.concat([head, next.value]) : next.value;
  }
  async function* replay() {
    try {
      if (head.length) yield head;
      for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
    } finally {
      await iterator.return?.();
    }
  }
  return { head, chunks: replay() };
}

const startsWith = (bytes: Buffer, hex: string) => bytes.toString('hex', 0, hex.length / 2) === hex;

/** A piece expands to 32 MiB at most. */
const GZIP_PIECE_BYTES = 32 * 1024;

/** Writes to zlib directly: in a stream pipeline, a file that is cut short would take the last of its good data with it. */
async function* gunzip(input: Chunks, context: FileContext): Chunks {
  const { file, warn } = context;
  const output: Buffer[] = [];
  let expanded = 0;
  const inflater = createGunzip({ chunkSize: CHUNK_BYTES / 4 });
  inflater.on('data', (chunk: Buffer) => (output.push(chunk), (expanded += chunk.length)));
  let settle: (fault?: unknown) => void = () => undefined;
  inflater.on('error', (fault) => settle(fault));
  const feed = (piece: Buffer | undefined) =>
    new Promise<unknown>((done) => {
      settle = done;
      if (piece) inflater.write(piece, done);
      else inflater.once('close', done).end();
    });

  let fault: unknown;
  try {
    for await (const chunk of input) {
      for (let at = 0; at < chunk.length && !fault; at += GZIP_PIECE_BYTES) {
        fault = await feed(chunk.subarray(at, at + GZIP_PIECE_BYTES));
        if (expanded > GZIP_GRACE_BYTES && expanded > inflater.bytesWritten * MAX_GZIP_RATIO) {
          throw new InputError(
            `${file}: expands to over ${MAX_GZIP_RATIO} times its size, which is the limit; if you trust it, gunzip it first`,
          );
        }
        yield* output.splice(0);
      }
      if (fault) break;
    }
    fault ??= await feed(undefined);
    yield* output;
  } finally {
    inflater.destroy();
  }
  if (!fault) return;
  if ((fault as NodeJS.ErrnoException).code !== 'Z_BUF_ERROR')
    throw new InputError(`${file}: damaged gzip data: ${messageOf(fault)}`);
  context.cutShort = true;
  warn(`${file} cut`, `${file}: warning: the gzip data is cut short; it was read as far as it goes`);
}

async function* decoded(input: Chunks, encoding: string): Chunks {
  const decoder = iconv.getDecoder(encoding);
  for await (const chunk of input) yield Buffer.from(decoder.write(chunk));
  yield Buffer.from(decoder.end() ?? '');
}

/** Where the last character starts, if the chunk may end in the middle of it. */
function wholeLength(bytes: Buffer): number {
  for (let back = 1; back <= 3; back++) {
    const byte = bytes[bytes.length - back] ?? 0;
    if (byte >= 0xc0) return bytes.length - back;
    if (byte < 0x80) break;
  }
  return bytes.length;
}

/** Decides for each run of bytes above ASCII, so that one pasted in from another code page does not garble the rest. */
async function* utf8OrWindows(input: Chunks, { file, warn }: FileContext): Chunks {
  let warned = false;
  const mend = (bytes: Buffer) => {
    if (isUtf8(bytes)) return bytes;
    const text = bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run, at: number) => {
      const raw = Buffer.from(run, 'latin1');
      if (isUtf8(raw)) return raw.toString();
      if (!warned) {
        const sample = quoted(iconv.decode(bytes.subarray(Math.max(0, at - 12), at + 12), 'windows-1252'));
        warn(
          `${file} encoding`,
          `${file}: warning: not UTF-8, so read as Windows-1252, as in ${sample}; give --encoding if that is wrong`,
        );
      }
      warned = true;
      return iconv.decode(raw, 'windows-1252');
    });
    return Buffer.from(text);
  };
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of input) {
    const bytes = held.length ? Buffer.concat([held, chunk]) : chunk;
    const whole = wholeLength(bytes);
    held = bytes.subarray(whole);
    yield mend(bytes.subarray(0, whole));
  }
  yield mend(held);
}

const NOT_TEXT: Record<string, string> = {
  '504b0304': 'a zip archive or an Excel workbook; unpack it, or save the sheet as CSV',
  d0cf11e0: 'an Excel workbook; save the sheet as CSV',
  '25504446': 'a PDF document, not a recording',
  '28b52ffd': 'compressed with zstd; unpack it, or use gzip',
  fd377a58: 'compressed with xz; unpack it, or use gzip',
  '425a6839': 'compressed with bzip2; unpack it, or use gzip',
  '1f8b': 'gzipped twice; gunzip it once',
};

/** Nearly all of it is blanks, letters, digits and punctuation when it is read as EBCDIC. */
function isEbcdic(head: Buffer): boolean {
  const sample = head.subarray(0, 4096);
  const text = ebcdicPage('cp037')?.decode(sample) ?? '';
  return !isUtf8(sample) && /[A-Z]{3}/i.test(text) && text.replace(/[ -~\t\n\r\x85]/g, '').length < text.length / 10;
}

async function* fromEbcdic(input: Chunks, page: EbcdicPage): Chunks {
  for await (const chunk of input) yield Buffer.from(page.decode(chunk).replaceAll('\x85', '\n'));
}

/** Ends lines with LF where a file has only CR, and drops DOS's end-of-file mark. */
export async function* withLineFeeds(input: Chunks, onlyCr: boolean): Chunks {
  for await (const chunk of input) {
    const text = chunk.at(-1) === END_OF_FILE ? chunk.subarray(0, -1) : chunk;
    yield onlyCr ? Buffer.from(text.map((byte) => (byte === CR ? LF : byte))) : text;
  }
}

const hasMark = (head: Buffer) => head.length >= 4;

/** A file's bytes, unpacked if it is gzipped. */
export async function unzipped(input: Chunks, context: FileContext): Promise<Chunks> {
  const { head, chunks } = await peek(input, hasMark);
  return startsWith(head, '1f8b') ? gunzip(chunks, context) : chunks;
}

/** A file's text as UTF-8, whatever its encoding. */
export async function textOf(input: Chunks, context: FileContext): Promise<Chunks> {
  const { head, chunks } = await peek(input, hasMark);
  const foreign = Object.entries(NOT_TEXT).find(([mark]) => startsWith(head, mark));
  if (foreign) throw new InputError(`${context.file}: this is ${foreign[1]}`);
  const utf32 = startsWith(head, 'fffe0000') || startsWith(head, '0000feff') ? 'utf-32' : undefined;
  const encoding = utf32 ?? sniffUtf16(head) ?? (startsWith(head, 'efbbbf') ? undefined : context.options.encoding);
  const page = ebcdicPage(encoding);
  if ((page ?? encoding === undefined) && isEbcdic(head)) {
    if (!head.includes(0x15) && !head.includes(0x25))
      throw new InputError(`${context.file}: this is EBCDIC with no line ends; transfer it as text`);
    if (page) return fromEbcdic(chunks, page);
    throw new InputError(`${context.file}: this is EBCDIC; name its code page, as in --encoding cp1047 or cp273`);
  }
  // An EBCDIC page may be meant for another of the files, or for the policy.
  if (encoding === undefined || page) return utf8OrWindows(chunks, context);
  return decoded(chunks, encoding);
}
