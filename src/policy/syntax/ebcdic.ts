import { isUtf8 } from 'node:buffer';
import { EBCDIC_PAGES, ebcdicPage } from '../../text/code-pages.js';
import { listed } from '../../text/format.js';

export { CP037 } from '../../text/code-pages.js';

const OPEN = 0x4d;
const NEW_LINE = 0x15;

function counter(bytes: Uint8Array): (...wanted: number[]) => number {
  const counts = new Uint32Array(256);
  for (const byte of bytes) counts[byte] = (counts[byte] ?? 0) + 1;
  return (...wanted) => wanted.reduce((sum, byte) => sum + (counts[byte] ?? 0), 0);
}

/** Decodes the named page, or else 037 or 1047; nothing when the blanks and parentheses are those of ASCII. */
export function decodeEbcdic(bytes: Uint8Array, encoding?: string): string | undefined {
  if (isUtf8(bytes)) return undefined;
  const count = counter(bytes);
  if (count(0x40, 0x5d) <= count(0x20, 0x29)) return undefined;

  // The right page is the one under which square brackets appear, and under which a value starts with a not sign.
  const buffer = Buffer.from(bytes);
  const opensWith = (byte: number) => Number(buffer.includes(Buffer.of(OPEN, byte)));
  const lead = count(0xad, 0xbd) + opensWith(0xb0) - count(0xba, 0xbb) - opensWith(0x5f);
  // Data sets have no line ends; files with them come from z/OS UNIX, whose page is 1047.
  const guess = lead > 0 || (lead === 0 && count(NEW_LINE) > 0) ? 'cp1047' : 'cp037';
  return (ebcdicPage(encoding) ?? ebcdicPage(guess))?.decode(bytes);
}

/** What a national page's letters and signs look like under 037 or 1047: no ASCII, or punctuation inside a name. */
const OUT_OF_PLACE =
  /[\xa1-\xab\xae-\xff]|(?<=\()(?:[\]{}|~]|\[(?![^\n\]]{0,80}\]))|(?<=[A-Za-z])[{}!|~\\](?=[A-Za-z])/g;

/** Comments and the text of messages, which select no thread. */
const PROSE = /^(?:\*|\/\/\*| *#).*|\/\*[^]{0,2000}?\*\/|\bTEXT\('.*'\)/gim;

/** The first character that suggests another page than the guessed one. `text` is what the guess made of the bytes. */
export function codePageDoubt(bytes: Uint8Array, text: string): { offset: number; cause: string } | undefined {
  const decoded = decodeEbcdic(bytes);
  if (decoded === undefined) return undefined;
  const seen = new Set<string>();
  for (const { 0: character, index: offset } of text
    .replace(PROSE, (prose) => ' '.repeat(prose.length))
    .matchAll(OUT_OF_PLACE)) {
    if (seen.has(character)) continue;
    seen.add(character);
    const at = decoded.indexOf(character);
    const others = new Map<string, string[]>();
    for (const { name, decode } of EBCDIC_PAGES) {
      const other = decode(bytes.subarray(at, at + 1));
      if (other !== character) others.set(other, [...(others.get(other) ?? []), name]);
    }
    // A letter is taken as meant, unless another page has a sign of names and masks in its place.
    const isLetter = /[À-ÿ]/.test(character) && !/[@#$\\¬^]/.test([...others.keys()].join(''));
    if (!others.size || isLetter) continue;
    const readings = [...others].map(([other, names]) => `${other} in ${names.join(', ')}`);
    const advice = "name the page with --encoding, or with policyEncoding in the daemon's configuration";
    return {
      offset,
      cause: `the EBCDIC code page is in doubt: this ${character} is ${listed(readings, 'and')}; ${advice}`,
    };
  }
  return undefined;
}
