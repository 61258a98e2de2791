import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

export type Utf16 = 'utf-16le' | 'utf-16be';

/** Recognises UTF-16 by its mark or, without one, by the zero half of its Latin characters. */
export function sniffUtf16(bytes: Uint8Array): Utf16 | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const pairs = Math.min(bytes.length, 1024) >> 1;
  let little = 0;
  let big = 0;
  for (let i = 0; i < pairs; i++) {
    if (bytes[2 * i] !== 0 && bytes[2 * i + 1] === 0) little++;
    if (bytes[2 * i] === 0 && bytes[2 * i + 1] !== 0) big++;
  }
  if (little > pairs / 2) return 'utf-16le';
  return big > pairs / 2 ? 'utf-16be' : undefined;
}

const bufferOf = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** One UTF-8 character above ASCII, in text that has a character for each byte. */
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/.source;
const ABOVE_ASCII = new RegExp(`${SEQUENCE}|[\\x80-\\xff]`, 'g');
/** A byte-order mark, an accented Latin letter, or two characters in a row. Windows-1252 text has none by chance. */
const SURELY_UTF8 = new RegExp(`^\\xef\\xbb\\xbf|[\\xc2\\xc3][\\x80-\\xbf]|(?:${SEQUENCE}){2}`);
const LINE_END = /\r\r?\n|[\r\n]/;

const isUtf8Text = (stored: string) => isUtf8(Buffer.from(stored, 'latin1'));

/** For a file that is UTF-8 but for some bytes from another code page: the line of the first such byte, from 1. */
export function strayByteLine(bytes: Uint8Array): number | undefined {
  if (sniffUtf16(bytes) ?? isUtf8(bytes)) return undefined;
  const stored = bufferOf(bytes).toString('latin1');
  if (!new RegExp(SEQUENCE).test(stored)) return undefined;
  const lines = stored.split(LINE_END);
  const isMixed = SURELY_UTF8.test(stored) || lines.some((line) => /[\x80-\xff]/.test(line) && isUtf8Text(line));
  return isMixed ? lines.findIndex((line) => !isUtf8Text(line)) + 1 : undefined;
}

/** Reads only the stray bytes as Windows-1252. Reading the whole file so would change every accented name in it. */
function decodeMixed(buffer: Buffer): string {
  const known = new Map<string, string>();
  const decode = (stored: string) => {
    const raw = Buffer.from(stored, 'latin1');
    const text = isUtf8(raw) ? raw.toString() : iconv.decode(raw, 'windows-1252');
    known.set(stored, text);
    return text;
  };
  const text = buffer.toString('latin1').replace(ABOVE_ASCII, (stored) => known.get(stored) ?? decode(stored));
  return text.replace(/^\uFEFF/, '');
}

/** Decodes UTF-8, UTF-16 or, where it is neither, `encoding` or else Windows-1252. A byte-order mark is dropped. */
export function decodeText(bytes: Uint8Array, encoding?: string): string {
  const buffer = bufferOf(bytes);
  const isUnicode = () => (sniffUtf16(bytes) ?? isUtf8(bytes)) || buffer.toString('hex', 0, 3) === 'efbbbf';
  if (encoding !== undefined && !isUnicode()) return iconv.decode(buffer, encoding);
  if (strayByteLine(bytes) !== undefined) return decodeMixed(buffer);
  return iconv.decode(buffer, sniffUtf16(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252'));
}

/** It holds a replacement character or half a surrogate pair, which is what a decoder leaves of bytes that it cannot read. */
export const isUndecodable = (text: string): boolean => /[\uFFFD\p{Cs}]/u.test(text);
