import type { Snapshot } from './thread.js';

// Masks the literals and comments of SQL text, which may hold personal data or passwords. Every source calls this
// before it hands a statement on.

/** Whose quoting rules apply. `unknown` masks whatever any of them could take as a literal. */
export type Dialect = 'postgres' | 'db2' | 'unknown';

export const MAX_STATEMENT_LENGTH = 2000;

const MASK = '?';
/** Stands for the rest of a text that is too long, or whose next literal has no certain end. */
const REST = '...';

/** How far a token reaches, and what stands for it. A reader gives undefined where the end is in doubt. */
interface Token {
  end: number;
  shown: string;
}

const SPACE = /[ \t\n\r\f]+/y;
const WORD = /[\p{L}_][\p{L}\p{M}\p{N}_$]*/uy;
const DB2_WORD = /[\p{L}_$#@][\p{L}\p{M}\p{N}_$#@]*/uy;
/** Also takes 0x1F, 1_000 and 1.5E-3. */
const NUMBER = /\.?\d(?:[eE][+-]\d|[\w.])*/y;
const PARAMETER = /\$\d+/y;
const DOLLAR_QUOTE = /\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$/y;
const STRING_PREFIX = /(?:[BEGNX]|[BGU]X|U&)'/iy;
const PUNCTUATION = '()[]{},.;:=<>+-*/%^|&!~?$#@';
const LINE_END = /[\n\r\x85\u2028\u2029]/g;
const COMMENT_MARK = /\/\*|\*\//g;

function endOf(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

/** The end of the quoted text that opens at `at`. A doubled quote stands for itself. */
function endOfQuoted(text: string, at: number, backslashEscapes: boolean): number | undefined {
  const quote = text[at];
  for (let i = at + 1; i < text.length; i++) {
    if (backslashEscapes && text[i] === '\\') i++;
    else if (text[i] === quote && text[++i] !== quote) return i;
  }
  return undefined;
}

/** In PostgreSQL a backslash escapes in E'...', and in any string of a session with standard_conforming_strings off. */
function readString(text: string, at: number, dialect: Dialect, prefix = ''): Token | undefined {
  const escapes = dialect === 'postgres' && prefix.toUpperCase() === 'E';
  const end = endOfQuoted(text, at, escapes);
  const isCertain = escapes || dialect === 'db2' || end === endOfQuoted(text, at, true);
  return end !== undefined && isCertain ? { end, shown: MASK } : undefined;
}

/** A name, except to a COBOL program that Db2 for z/OS precompiled with QUOTESQL: there it is a string. */
function readDoubleQuoted(text: string, at: number, dialect: Dialect): Token | undefined {
  if (dialect === 'unknown') return readString(text, at, dialect);
  const end = endOfQuoted(text, at, false);
  const shown = text.slice(at, end);
  return end === undefined || /[\p{Cc}\p{Cs}]/u.test(shown) ? undefined : { end, shown };
}

function readDollarQuoted(text: string, at: number, opened: number, dialect: Dialect): Token | undefined {
  const close = text.indexOf(text.slice(at, opened), opened);
  if (close < 0) return undefined;
  // To Db2 the dollar signs are letters, so a literal or comment that opens between them can end after them.
  if (dialect === 'unknown' && /['"`]|--|\/\*/.test(text.slice(opened, close))) return undefined;
  return { end: close + opened - at, shown: MASK };
}

function readLineComment(text: string, at: number): Token | undefined {
  const end = endOf(LINE_END, text, at);
  if (end === undefined) return { end: text.length, shown: ' ' };
  // Systems differ on which other characters end a line.
  return text[end - 1] === '\n' || text.startsWith('\r\n', end - 1) ? { end, shown: ' ' } : undefined;
}

function readBlockComment(text: string, at: number, dialect: Dialect): Token | undefined {
  let depth = 1;
  for (let end: number | undefined = at + 2; (end = endOf(COMMENT_MARK, text, end)) !== undefined;) {
    depth += text[end - 1] === '*' ? 1 : -1;
    if (depth === 0) return { end, shown: ' ' };
    if (dialect === 'unknown') return undefined;
  }
  return undefined;
}

function readWord(text: string, at: number, end: number, dialect: Dialect): Token | undefined {
  const quoteEnd = text[end] === "'" || text[end] === '&' ? endOf(STRING_PREFIX, text, at) : undefined;
  if (quoteEnd !== undefined) return readString(text, quoteEnd - 1, dialect, text.slice(at, quoteEnd - 1));
  const word = text.slice(at, end);
  // Oracle's q'[it's]' chooses its own closing quote.
  if (dialect === 'unknown' && text[end] === "'" && /^n?q$/i.test(word)) return undefined;
  return { end, shown: /^(?:true|false)$/i.test(word) ? MASK : word };
}

function readToken(text: string, at: number, dialect: Dialect): Token | undefined {
  let end = endOf(SPACE, text, at);
  if (end !== undefined) return { end, shown: ' ' };
  end = endOf(dialect === 'db2' ? DB2_WORD : WORD, text, at);
  if (end !== undefined) return readWord(text, at, end, dialect);
  end = endOf(NUMBER, text, at);
  if (end !== undefined) return text[end] === '$' ? undefined : { end, shown: MASK };

  const first = text.charAt(at);
  if (first === "'") return readString(text, at, dialect);
  if (first === '"') return readDoubleQuoted(text, at, dialect);
  if (text.startsWith('--', at)) return readLineComment(text, at);
  if (text.startsWith('/*', at)) return readBlockComment(text, at, dialect);
  if (first === '$') {
    end = endOf(PARAMETER, text, at);
    if (end !== undefined) return { end, shown: text.slice(at, end) };
    end = endOf(DOLLAR_QUOTE, text, at);
    if (end !== undefined) return readDollarQuoted(text, at, end, dialect);
  }
  // Any other character may be a quote that was converted to the wrong code page.
  const isKnown = PUNCTUATION.includes(first) || (first === '¬' && dialect !== 'postgres');
  return isKnown ? { end: at + 1, shown: first } : undefined;
}

/**
 * The statement on one line, with `?` for each literal and without its comments. From where it cannot be parsed safely,
 * or grows too long, `...` stands for the rest. Masking it again changes nothing. Blank text gives undefined.
 */
export function maskStatement(sql: string, dialect: Dialect): string | undefined {
  // A character that was lost in decoding may have been a quote.
  const lostAt = sql.indexOf('\uFFFD');
  const text = lostAt < 0 ? sql : sql.slice(0, lostAt);
  const parts: string[] = [];
  let [at, length, isSpaced] = [0, 0, false];
  while (at < text.length) {
    const token = readToken(text, at, dialect);
    if (!token) break;
    if (token.shown !== ' ') {
      const shown = isSpaced && length ? ` ${token.shown}` : token.shown;
      if (length + shown.length > MAX_STATEMENT_LENGTH) break;
      parts.push(shown);
      length += shown.length;
    }
    isSpaced = token.shown === ' ';
    at = token.end;
  }
  if (at === sql.length) return parts.join('') || undefined;
  while (length + 1 + REST.length > MAX_STATEMENT_LENGTH) length -= parts.pop()?.length ?? length;
  return [...parts, length ? ' ' : '', REST].join('');
}

/** For `statements: false`. */
export function withoutStatements(snapshot: Snapshot): Snapshot {
  const threads = snapshot.threads.map((thread) => {
    if (thread.statement === undefined) return thread;
    return { ...thread, statement: undefined };
  });
  return { ...snapshot, threads };
}
