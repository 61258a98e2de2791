import { IANAZone } from 'luxon';
import { formatSeconds, listed, SIZE_UNITS } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { excerpt } from '../report.js';
import { parseDuration, parseTimeOfDay } from './time-value.js';
import { isQuoted, unquoted, ValueError, wordList, type Piece, type Warn } from './value-syntax.js';

/** How a value is laid out; the YAML form, its schema and `convert` all follow from it. */
export type ValueShape = 'flag' | 'count' | 'size' | 'time' | 'word' | 'text' | 'mask' | 'masks' | 'words' | 'nested';

/** The type of an operand's value, and how to parse it. */
export interface ValueKind<Value> {
  shape: ValueShape;
  /** The keywords that it takes, where there is a fixed set. */
  words?: readonly string[];
  /** How a list is cut into items, where blanks do not separate them. */
  split?: (value: Piece) => Piece[];
  /** Throws a ValueError. */
  read: (value: Piece, warn: Warn) => Value;
}

export const WORD_ALIASES: Readonly<Record<string, string>> = {
  WARNING: 'WARN',
  WARNING_USER: 'WARN_USER',
  WARNING_ADMIN: 'WARN_ADMIN',
  TCPIP: 'VTAM',
};

export function keyword<Word extends string>(piece: Piece, words: readonly Word[]): Word {
  const written = unquoted(piece).toUpperCase();
  const word = words.find((candidate) => candidate === (WORD_ALIASES[written] ?? written));
  if (word !== undefined) return word;
  throw new ValueError(`${excerpt(piece.text)} is not ${listed(words, 'or')}${didYouMean(written, words)}`, piece);
}

export const choice = <const Word extends string>(...words: Word[]): ValueKind<Word> => ({
  shape: 'word',
  words,
  read: (value) => keyword(value, words),
});

export const FLAG: ValueKind<boolean> = { shape: 'flag', read: (value) => keyword(value, ['YES', 'NO']) === 'YES' };

export const count = (least: number): ValueKind<number> => ({
  shape: 'count',
  read(value) {
    const text = unquoted(value);
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    const grouped = text.length < 20 && /^\d{1,3}([,._ ]\d{3})+$/.test(text);
    const fix = grouped ? `; write ${text.replace(/\D/g, '')}` : '';
    const wanted = /^\d{16}/.test(text) ? ' of up to 15 digits' : least > 0 ? ` of at least ${least}` : '';
    throw new ValueError(`${excerpt(text)} is not a whole number${wanted}${fix}`, value);
  },
});

/** Bytes, from `4096`, `500MB` or `1.5GB`. */
export const SIZE: ValueKind<number> = {
  shape: 'size',
  read(value, warn) {
    const text = unquoted(value);
    if (/^[\d,_ ]+$/.test(text)) return count(0).read(value, warn);
    const [, amount, unit = ''] = /^(\d{1,15}(?:\.\d{1,9})?) ?([KMGT]B)$/i.exec(text) ?? [];
    const bytes = Math.floor(Number(amount) * 1024 ** (SIZE_UNITS.indexOf(unit.toUpperCase()) + 1));
    if (Number.isSafeInteger(bytes)) return bytes;
    const cause = amount ? 'is too large' : `is not a size; write bytes, or a number and ${listed(SIZE_UNITS, 'or')}`;
    throw new ValueError(`${excerpt(text)} ${cause}`, value);
  },
};

export const duration = (least = 0, most = Infinity): ValueKind<number> => ({
  shape: 'time',
  read(value, warn) {
    const seconds = parseDuration(unquoted(value), warn);
    if (seconds < least) throw new ValueError(`the time must be at least ${formatSeconds(least)}`, value);
    if (seconds > most) throw new ValueError(`the time must be at most ${formatSeconds(most)}`, value);
    return seconds;
  },
});

export const TIME_OF_DAY: ValueKind<number> = {
  shape: 'word',
  read: (value, warn) => parseTimeOfDay(unquoted(value), warn),
};

export const TIMEZONE: ValueKind<string> = {
  shape: 'word',
  read(value) {
    const zone = unquoted(value);
    if (!IANAZone.isValidZone(zone)) {
      const hint = didYouMean(zone, Intl.supportedValuesOf('timeZone'));
      throw new ValueError(`${excerpt(zone)} is not a time zone such as Europe/Berlin or UTC${hint}`);
    }
    const { timeZone } = new Intl.DateTimeFormat('en', { timeZone: zone }).resolvedOptions();
    return timeZone.toUpperCase() === zone.toUpperCase() ? timeZone : zone;
  },
};

export const MAX_NAME_LENGTH = 64;

/** The name of a policy, list, group, message or exit. */
export const NAME: ValueKind<string> = {
  shape: 'word',
  read(value) {
    const name = unquoted(value).trim().toUpperCase();
    if (name.length > MAX_NAME_LENGTH) throw new ValueError(`a name has at most ${MAX_NAME_LENGTH} characters`, value);
    if (!name || /\p{Cc}/u.test(name) || (!isQuoted(value.text) && /[\s,()]/.test(name))) {
      throw new ValueError(`${excerpt(value.text)} is not a single name`, value);
    }
    return name;
  },
};

/** A name that is looked up in the configuration or goes into a console command: never a path or a URL. */
export function symbol(piece: Piece): string {
  const name = unquoted(piece);
  if (/^[\p{L}\p{N}_@#$.-]{1,64}$/u.test(name)) return name;
  throw new ValueError(`${excerpt(name)} is not a name of up to 64 letters, digits and _ @ # $ . -`, piece);
}

export const listOf = <Item>(read: (piece: Piece) => Item): ValueKind<Item[]> => ({
  shape: 'words',
  read: (value) => [...new Set(wordList(value).map(read))],
});

export const oneLine = (text: string): string =>
  text.includes('\n')
    ? text
        .split('\n')
        .map((line) => line.trim())
        .filter(Boolean)
        .join(' ')
    : text;

export const TEXT: ValueKind<string> = { shape: 'text', read: ({ text, at }) => unquoted({ text: oneLine(text), at }) };
