import { CP037 } from '../../policy/syntax/ebcdic.js';
import { InputError } from '../../text/input-error.js';

/** Enough for a block's descriptor word and a record's header, even if each byte has become two. */
export const SMF_HEAD_BYTES = 44;

export const HOW_TO_TRANSFER = 'transfer it in binary with its descriptor words (in FTP: binary, then quote site rdw)';

const HUNDREDTHS_A_DAY = 8_640_000;

/** Whether a time of day, a packed date and a system's name stand as in the header of a record that starts at `at`. */
function hasHeader(head: Buffer, at: number): boolean {
  if (head.length < at + 18 || head.readUInt32BE(at + 6) > HUNDREDTHS_A_DAY) return false;
  const isName = head.subarray(at + 14, at + 18).every((byte) => byte >= 0x40);
  return isName && /^0[01]\d\d[0-3]\d\df$/.test(head.toString('hex', at + 10, at + 14));
}

/** The bytes that a transfer as text has made these characters from. */
const untranslated = (text: string) => Buffer.from(Array.from(text, (it) => CP037.indexOf(it.charCodeAt(0))));

/** How an SMF dump is framed, or undefined if this is none. Throws for one that its transfer has spoilt. */
export function framingOf(head: Buffer, file: string): 'records' | 'blocks' | undefined {
  if (hasHeader(head, 0)) return 'records';
  if (hasHeader(head, 4)) return 'blocks';
  if (hasHeader(head, -4))
    throw new InputError(`${file}: this SMF dump has lost its record lengths; ${HOW_TO_TRANSFER}`);
  for (const encoding of ['latin1', 'utf8'] as const) {
    const original = untranslated(head.toString(encoding, 0, SMF_HEAD_BYTES));
    if ([-4, 0, 4].some((at) => hasHeader(original, at)))
      throw new InputError(`${file}: this SMF dump was transferred as text, which spoils it; ${HOW_TO_TRANSFER}`);
  }
  return undefined;
}
