import type { Place } from '../report.js';

export const STATEMENT_WORDS = [
  'MONITOR',
  'DEFAULT',
  'EXCLUDE',
  'LIMIT',
  'NOTIFY_LIST',
  'NO_ACTION',
  'GROUP',
  'CALENDAR',
  'MESSAGE',
  'EXIT',
] as const;
export type StatementWord = (typeof STATEMENT_WORDS)[number];

export const isStatementWord = (word: string): word is StatementWord =>
  (STATEMENT_WORDS as readonly string[]).includes(word);

export const MAX_NESTING = 16;
export const MAX_STATEMENTS = 250_000;

/** What a control file, a YAML policy and an assembler table are all read into. */
export interface Statement {
  word: StatementWord;
  place: Place;
  operands: Operand[];
}

export interface Operand {
  /** In capitals; it may be an alias, or unknown. */
  name: string;
  place: Place;
  /** In control-file syntax, with blanks for comments. Absent when a fault in it has been reported. */
  value?: string;
  valuePlace: Place;
  /** Each character of the value stands at its own offset from `valuePlace`. */
  verbatim?: true;
}

export interface Comment {
  text: string;
  offset: number;
}

export interface ParsedFile {
  statements: Statement[];
  comments: Comment[];
}
