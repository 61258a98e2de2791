import { CP037 } from '../../policy/syntax/ebcdic.js';
import { InputError } from '../../text/input-error.js';
import type { Place } from './layout.js';

const BLANK = 0x40;
/** Milliseconds from 1900, when the clock starts, to 1970. */
const EPOCH_MS = 2_208_988_800_000;

const scratch = Buffer.alloc(256);

/** Names that were decoded lately, by a hash of their bytes. Most come again, and making a string is the slow part. */
const recent = new Array<string>(4096).fill('');

/** The first `length` bytes of `scratch` as text. */
function scratchText(length: number, hash: number): string {
  const slot = (hash ^ (hash >>> 12)) & (recent.length - 1);
  const known = recent[slot] as string;
  let isSame = known.length === length;
  for (let i = 0; isSame && i < length; i++) isSame = known.charCodeAt(i) === scratch[i];
  return isSame ? known : (recent[slot] = scratch.toString('latin1', 0, length));
}

/** A store-clock value in microseconds, as milliseconds since 1970. */
export const instantOf = (microseconds: number): number => Math.floor(microseconds / 1000) - EPOCH_MS;

/** One item of a record's section. A field that lies beyond its end is absent, as in a record of an older release. */
export class Block {
  constructor(
    readonly bytes: Buffer,
    readonly start: number,
    readonly length: number,
  ) {}

  /** An unsigned number of up to 8 bytes. */
  count(place: Place | undefined): number | undefined {
    if (!this.has(place)) return undefined;
    const at = this.start + place[0];
    if (place[1] === 4) return this.bytes.readUInt32BE(at);
    if (place[1] !== 8) return this.bytes.readUIntBE(at, place[1]);
    const high = this.bytes.readUInt32BE(at);
    if (high >= 2 ** 21) throw new InputError(`the counter at offset ${place[0]} of its section is impossibly large`);
    return high * 2 ** 32 + this.bytes.readUInt32BE(at + 4);
  }

  /** A store-clock value, less the 12 bits that are below a microsecond. */
  microseconds(place: Place | undefined): number | undefined {
    if (!this.has(place)) return undefined;
    const at = this.start + place[0];
    return this.bytes.readUInt32BE(at) * 2 ** 20 + (this.bytes.readUInt32BE(at + 4) >>> 12);
  }

  /** EBCDIC text without its padding; nothing if it is blank. A control character becomes U+FFFD. */
  text(place: Place | undefined): string | undefined {
    if (!this.has(place)) return undefined;
    const { bytes } = this;
    const at = this.start + place[0];
    let length = place[1];
    while (length > 0 && ((bytes[at + length - 1] as number) & ~BLANK) === 0) length--;
    if (length === 0) return undefined;
    let garbled = false;
    let hash = 0;
    for (let i = 0; i < length; i++) {
      const byte = bytes[at + i] as number;
      if (byte < BLANK || byte === 0xff) garbled = true;
      scratch[i] = CP037[byte] as number;
      hash = (Math.imul(hash, 31) + byte) | 0;
    }
    const text = scratchText(length, hash);
    return garbled ? text.replace(/\p{Cc}/gu, '\uFFFD') : text;
  }

  /** In capitals; nothing if it is all zeros or blanks. */
  hex(place: Place | undefined): string | undefined {
    if (!this.has(place)) return undefined;
    const at = this.start + place[0];
    const hex = this.bytes.toString('hex', at, at + place[1]).toUpperCase();
    return /^(00|40)*$/.test(hex) ? undefined : hex;
  }

  private has(place: Place | undefined): place is Place {
    return place !== undefined && place[0] + place[1] <= this.length;
  }
}
