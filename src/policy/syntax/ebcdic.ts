import { isUtf8 } from 'node:buffer';

/** The Latin-1 code of each byte of code page 037. */
export const CP037 = Buffer.from(
  [
    '000102039c09867f978d8e0b0c0d0e0f101112139d8508871819928f1c1d1e1f',
    '80818283840a171b88898a8b8c050607909116939495960498999a9b14159e1a',
    '20a0e2e4e0e1e3e5e7f1a22e3c282b7c26e9eaebe8edeeefecdf21242a293bac',
    '2d2fc2c4c0c1c3c5c7d1a62c255f3e3ff8c9cacbc8cdcecfcc603a2340273d22',
    'd8616263646566676869abbbf0fdfeb1b06a6b6c6d6e6f707172aabae6b8c6a4',
    'b57e737475767778797aa1bfd0dddeae5ea3a5b7a9a7b6bcbdbe5b5dafa8b4d7',
    '7b414243444546474849adf4f6f2f3f57d4a4b4c4d4e4f505152b9fbfcf9faff',
    '5cf7535455565758595ab2d4d6d2d3d530313233343536373839b3dbdcd9da9f',
  ].join(''),
  'hex',
);

/** Code page 1047 differs in three swapped pairs: the not sign with the caret, and each square bracket. */
const SWAPPED: Record<number, number> = { 0x5f: 0xb0, 0xb0: 0x5f, 0xad: 0xba, 0xba: 0xad, 0xbd: 0xbb, 0xbb: 0xbd };
const CP1047 = CP037.map((code, byte) => CP037[SWAPPED[byte] ?? byte] ?? code);

const OPEN = 0x4d;
const NEW_LINE = 0x15;

function counter(bytes: Uint8Array): (...wanted: number[]) => number {
  const counts = new Uint32Array(256);
  for (const byte of bytes) counts[byte] = (counts[byte] ?? 0) + 1;
  return (...wanted) => wanted.reduce((sum, byte) => sum + (counts[byte] ?? 0), 0);
}

/** Decodes code page 037 or 1047; nothing when the blanks and parentheses are those of ASCII. */
export function decodeEbcdic(bytes: Uint8Array): string | undefined {
  if (isUtf8(bytes)) return undefined;
  const count = counter(bytes);
  if (count(0x40, 0x5d) <= count(0x20, 0x29)) return undefined;

  // The right page is the one under which square brackets appear, and under which a value starts with a not sign.
  const buffer = Buffer.from(bytes);
  const opensWith = (byte: number) => Number(buffer.includes(Buffer.of(OPEN, byte)));
  const lead = count(0xad, 0xbd) + opensWith(0xb0) - count(0xba, 0xbb) - opensWith(0x5f);
  // Data sets have no line ends; files with them come from z/OS UNIX, whose page is 1047.
  const page = lead > 0 || (lead === 0 && count(NEW_LINE) > 0) ? CP1047 : CP037;
  return Buffer.from(buffer.map((byte) => page[byte] ?? byte)).toString('latin1');
}
