import { compileMask, literalPrefix, withoutTrailingBlanks } from '../../text/mask.js';
import { excerpt } from '../report.js';
import type { ValueKind } from './value-kinds.js';
import {
  commaList,
  isQuoted,
  negationOf,
  quotedIfNeeded,
  unquoted,
  ValueError,
  wordList,
  type Piece,
  type Warn,
} from './value-syntax.js';

/** The value of a selector. */
export interface MaskList {
  negated: boolean;
  masks: string[];
}

export const MAX_MASK_LENGTH = 1024;
const MAX_SSIDS = 256;

export const isLiteral = (mask: string): boolean => literalPrefix(mask) === mask;

/** Whether any of the masks matches. Literal ones cost one look-up, however many they are. */
export function anyMask(masks: readonly string[]): (value: string) => boolean {
  const [only] = masks;
  if (only !== undefined && masks.length === 1) return compileMask(only);
  const literals = new Set(masks.filter(isLiteral));
  const patterns = masks.filter((mask) => !isLiteral(mask)).map(compileMask);
  return (value) => literals.has(value) || patterns.some((matches) => matches(value));
}

/** In control-file form. */
export const maskListText = ({ negated, masks }: MaskList): string =>
  (negated ? '\\' : '') + masks.map(quotedIfNeeded).join(',');

/** Reads one mask and reports likely typing mistakes: a mask that matches nothing leaves threads unprotected. */
function maskOf(piece: Piece, warn: Warn): string {
  const { text } = piece;
  if (negationOf(piece).negated) {
    throw new ValueError('a not sign negates the whole list; write it once, at the start', piece);
  }
  if (text.startsWith('^')) throw new ValueError('write \\ to negate, or put the value in quotes to match a ^', piece);
  const mask = withoutTrailingBlanks(unquoted(piece));
  if (mask.length > MAX_MASK_LENGTH) throw new ValueError(`a mask has at most ${MAX_MASK_LENGTH} characters`, piece);
  if (!isQuoted(text) && text.includes('*')) {
    warn(`* is not a wild card; did you mean ${excerpt(text.replaceAll('*', '%'))}?`, piece);
  }
  if (text.includes('\uFFFD')) warn('a character here was lost when the file was converted', piece);
  return mask;
}

function maskList(value: Piece, split: (rest: Piece) => Piece[], read: (piece: Piece) => string): MaskList {
  const { negated, rest } = negationOf(value);
  if (!rest.text) throw new ValueError('nothing follows the not sign');
  return { negated, masks: [...new Set(split(rest).map(read))] };
}

export const MASKS: ValueKind<MaskList> = {
  shape: 'masks',
  split: commaList,
  read: (value, warn) => maskList(value, commaList, (piece) => maskOf(piece, warn)),
};

/** For names in which z/OS allows no blank. */
export const NAME_MASKS: ValueKind<MaskList> = {
  shape: 'masks',
  split: commaList,
  read: (value, warn) =>
    maskList(value, commaList, (piece) => {
      const mask = maskOf(piece, warn);
      if (!isQuoted(piece.text) && /[\s;]/.test(mask)) {
        warn(`${excerpt(mask)} is read as one name; put commas between names, or quotes around one`, piece);
      }
      return mask;
    }),
};

/** A single mask, in which commas are part of the text. */
export const WHOLE_MASK: ValueKind<MaskList> = {
  shape: 'mask',
  read(value, warn) {
    const list = maskList(
      value,
      (rest) => [rest],
      (piece) => maskOf(piece, warn),
    );
    if (list.masks[0] === '') throw new ValueError('the text is empty, so it would match every accounting string');
    return list;
  },
};

export const wordMasks = (read: (piece: Piece) => string, words?: readonly string[]): ValueKind<MaskList> => ({
  shape: 'masks',
  words,
  read: (value) => maskList(value, wordList, read),
});

export interface Subsystems extends MaskList {
  /** As written, for people. */
  shown: string[];
  matches: (ssid: string) => boolean;
}

export const SSIDS: ValueKind<Subsystems> = {
  shape: 'masks',
  read(value, warn) {
    const list = maskList(value, wordList, (piece) => maskOf(piece, warn).toUpperCase());
    if (list.masks.length > MAX_SSIDS || list.masks.some((mask) => !mask || mask.length > 64)) {
      throw new ValueError(`write up to ${MAX_SSIDS} subsystem names, each of 1 to 64 characters`);
    }
    const listedHere = anyMask(list.masks);
    return {
      ...list,
      shown: list.masks.map((mask, index) => (list.negated && index === 0 ? `\\${mask}` : mask)),
      matches: (ssid) => listedHere(withoutTrailingBlanks(ssid).toUpperCase()) !== list.negated,
    };
  },
};
