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

/** Decodes UTF-8, UTF-16 or, when it is neither, Windows-1252. A byte-order mark is dropped. */
export function decodeText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return iconv.decode(buffer, sniffUtf16(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252'));
}
