import { InputError } from '../../text/input-error.js';
import { excerpt } from '../report.js';

/** A part of an operand's value, and its offset there. */
export interface Piece {
  text: string;
  at: number;
}

export class ValueError extends InputError {
  constructor(
    message: string,
    readonly piece?: Piece,
  ) {
    super(message);
  }
}

export type Warn = (message: string, piece?: Piece) => void;

export function trimmed(text: string, at = 0): Piece {
  const rest = text.trimStart();
  return { text: rest.trimEnd(), at: at + text.length - rest.length };
}

const NOT_SIGNS = '\\¬';

/** Whether an apostrophe after this character opens a quote. Otherwise it is part of the text, as in O'BRIEN. */
export const opensQuoteAfter = (previous: string): boolean => `(,;'${NOT_SIGNS}`.includes(previous);

/** The offset of the apostrophe that closes the one at `open`, on the same line; -1 if none does. */
export function closingQuote(text: string, open: number): number {
  for (let at = open + 1; at < text.length && text[at] !== '\n'; at++) {
    if (text[at] !== "'") continue;
    if (text[at + 1] !== "'") return at;
    at++;
  }
  return -1;
}

export const isQuoted = (text: string): boolean => text.startsWith("'") && closingQuote(text, 0) === text.length - 1;

function splitAt({ text, at }: Piece, separator: RegExp): Piece[] {
  const pieces: Piece[] = [];
  let start = 0;
  let depth = 0;
  let previous = '(';
  for (let i = 0; i < text.length; i++) {
    const character = text.charAt(i);
    if (character === "'" && opensQuoteAfter(previous)) i = Math.max(closingQuote(text, i), i);
    else if (character === '(') depth++;
    else if (character === ')') depth--;
    else if (depth <= 0 && separator.test(character)) {
      pieces.push(trimmed(text.slice(start, i), at + start));
      start = i + 1;
    }
    if (character > ' ') previous = character;
  }
  pieces.push(trimmed(text.slice(start), at + start));
  return pieces;
}

/** Splits at the commas that are outside quotes and inner parentheses. */
export function commaList(value: Piece): Piece[] {
  const pieces = splitAt(value, /,/);
  const empty = pieces.find(({ text }) => !text);
  if (empty) throw new ValueError('an item of the list is empty; remove the extra comma', empty);
  return pieces;
}

/** For words that hold no blank: commas, semicolons and blanks all separate. */
export function wordList(value: Piece): Piece[] {
  const pieces = splitAt(value, /[,;\s]/).filter(({ text }) => text);
  if (!pieces.length) throw new ValueError('the list is empty', value);
  return pieces;
}

/** `PGM(x)` as the word PGM and the piece x; a bare `(x)` has an empty word. */
export function callOf({ text, at }: Piece): { word: string; inner: Piece } | undefined {
  const open = text.indexOf('(');
  if (open < 0 || !text.endsWith(')')) return undefined;
  return { word: text.slice(0, open).toUpperCase(), inner: trimmed(text.slice(open + 1, -1), at + open + 1) };
}

/** The text that a piece stands for, on one line. */
export function unquoted(piece: Piece): string {
  const { text } = piece;
  if (isQuoted(text)) return text.slice(1, -1).replaceAll("''", "'");
  if (text.startsWith("'")) {
    throw new ValueError(
      `${excerpt(text)} is only partly quoted; double an apostrophe that belongs to the text`,
      piece,
    );
  }
  if (/^["‘’“”]/.test(text)) throw new ValueError(`${excerpt(text)} has the wrong quotes; write 'text'`, piece);
  if (text.includes('\n')) throw new ValueError('the value runs over the end of a line; is a comma missing?', piece);
  return text;
}

export const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** The inverse of `unquoted`. */
export const quotedIfNeeded = (text: string): string =>
  /^$|^[\s"‘’“”^\\¬]|\s$|[(),']|\/\*/.test(text) ? quoted(text) : text;

/** Splits off a leading not sign. */
export function negationOf(piece: Piece): { negated: boolean; rest: Piece } {
  const negated = piece.text !== '' && NOT_SIGNS.includes(piece.text.charAt(0));
  return { negated, rest: negated ? trimmed(piece.text.slice(1), piece.at + 1) : piece };
}
