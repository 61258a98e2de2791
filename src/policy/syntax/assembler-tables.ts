import { listed } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { connectionTypeOf } from '../../thread/connection-types.js';
import { readAssembler, type Instruction } from './assembler-source.js';
import { excerpt, type Place, type Reporter, type SourceFile } from '../report.js';
import type { Operand, ParsedFile, Statement, StatementWord } from './statement.js';
import { callOf, commaList, quoted, quotedIfNeeded, unquoted, ValueError, type Piece } from '../values/value-syntax.js';

interface Macro {
  word: StatementWord;
  /** Our operand for each of its keywords; null for one that has no bearing on any thread. */
  keywords: Record<string, string | null>;
  header: string;
  trailer: string;
}

const SELECTING = {
  DSN: 'SSID',
  PLAN: 'PLAN',
  PGM: 'PROGRAM',
  AUTHID: 'AUTHID',
  JOBNAME: 'JOBNAME',
  CORR: 'CORRELATION',
  CONNAME: 'CONNECTION',
  CONNNAME: 'CONNECTION',
  CONTYPE: 'CONNECTION_TYPE',
  STORED_PROCEDURE: 'STORED_PROCEDURE',
  DOC: null,
};

const macro = (name: string, word: StatementWord, keywords: Macro['keywords'], header = 'I'): [string, Macro] => [
  name,
  { word, keywords, header: name + header, trailer: `${name}F` },
];

const MACROS = new Map([
  macro('TTS#TNA', 'NO_ACTION', { ...SELECTING, ACTION_SUPPRESSED: 'ACTION_SUPPRESSED' }),
  macro('TTS#TGI', 'GROUP', { AUTHID: 'AUTHID', DOC: null }, 'H'),
  macro('TTS#TNS', 'EXIT', { EXIT: 'NAME', ...SELECTING }),
  macro('TTS#TXR', 'EXIT', { EXIT: 'NAME', WORKLEN: null, DOC: null }),
]);

/** These shape the listing or the load module, not the table. */
const LAYOUT = new Set(['TITLE', 'PRINT', 'SPACE', 'EJECT', 'PUNCH', 'AMODE', 'RMODE', 'END']);
const TSO_CODES: Partial<Record<number, string>> = { 254: 'TSOFORE', 255: 'TSOBATCH' };

/** Whether the text calls one of the vendor's macros, outside what a control file would take for a comment. */
export const isAssembler = ({ text }: SourceFile): boolean =>
  /^([^\s*/]\S{0,63})?[ \t]*TTS#T[A-Z]{2,3}( |\t|$)/im.test(
    text.replace(/^\/\*$/gm, '').replace(/\/\*[^]*?(\*\/|$)/g, ''),
  );

function itemText(name: string, piece: Piece): string {
  const text = unquoted(piece);
  if (text.replaceAll('&&', '').includes('&')) {
    throw new ValueError(`${excerpt(text)} uses an assembler variable; write its value`);
  }
  if (/^[\\¬^]/.test(piece.text)) throw new ValueError(`a not sign has no known meaning in a table: ${excerpt(text)}`);
  if (name !== 'CONNECTION_TYPE') return (/\s/.test(text) ? quoted : quotedIfNeeded)(text.replaceAll('&&', '&'));
  const hex = /^X'([\dA-F]{1,2})'$/i.exec(text)?.[1];
  const code = hex === undefined ? Number(text) : parseInt(hex, 16);
  return TSO_CODES[code] ?? connectionTypeOf(code) ?? quotedIfNeeded(text);
}

function operandOf(piece: Piece, { operation, placeOf }: Instruction, { keywords }: Macro): Operand[] {
  const [, written = '', text = ''] = /^(\w+)=(.*)$/.exec(piece.text) ?? [];
  if (!written) throw new ValueError(`${excerpt(piece.text)} is not of the form KEYWORD=value`);
  const name = keywords[written.toUpperCase()];
  if (name === undefined) {
    const known = Object.keys(keywords);
    throw new ValueError(`${excerpt(written)} cannot be carried over from ${operation}${didYouMean(written, known)}`);
  }
  // The macros take a blank operand as one that is left out.
  if (name === null || /^(' *')?$/.test(text)) return [];
  const value = { text, at: piece.at + written.length + 1 };
  const sublist = callOf(value);
  if (!sublist && /^[^']*[()]/.test(text)) throw new ValueError('unbalanced parenthesis');
  const items = sublist?.word === '' ? commaList(sublist.inner) : [value];
  const place = placeOf(piece.at, written.length);
  const valuePlace = placeOf(value.at, text.length);
  return [{ name, place, valuePlace, value: items.map((item) => itemText(name, item)).join(',') }];
}

function statementOf(instruction: Instruction, definition: Macro, report: Reporter): Statement {
  const { label, operation, operands: text, place, placeOf } = instruction;
  const given = (name: string, value: string): Operand => ({ name, value, place, valuePlace: place });
  const guarded = <Item>(at: Place, read: () => Item[]): Item[] => {
    try {
      return report.tooManyErrors ? [] : read();
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      report.error(at, error.message);
      return [];
    }
  };
  const pieces = guarded(placeOf(0, text.length), () => {
    if (text.endsWith(','))
      throw new ValueError('the operands end with a comma, but column 72 does not continue the line');
    return text ? commaList({ text, at: 0 }) : [];
  });
  const operands = pieces.flatMap((piece) =>
    guarded(placeOf(piece.at, piece.text.length), () => operandOf(piece, instruction, definition)),
  );
  if (definition.word === 'GROUP') {
    if (!label) report.error(place, `${operation} needs a label in column 1: the name of the group`);
    operands.unshift(given('NAME', quotedIfNeeded(label)));
  }
  // An entry with no criteria is for every thread, whereas an EXIT with none is only called by name.
  if (operation === 'TTS#TNS' && operands.every(({ name }) => name === 'NAME')) operands.push(given('SSID', '%'));
  return { word: definition.word, place, operands };
}

/** Reads a site's no-action, group, non-standard and exit tables. What cannot be carried over is an error. */
export function readAssemblerTables(source: SourceFile, report: Reporter): ParsedFile {
  const { instructions, comments } = readAssembler(source, report);
  const statements: Statement[] = [];
  const unfinished = new Map<string, Place>();
  const frames = [...MACROS.values()];
  for (const instruction of instructions) {
    const { operation, place } = instruction;
    const definition = MACROS.get(operation);
    const opened = frames.find(({ header }) => header === operation);
    if (definition) statements.push(statementOf(instruction, definition, report));
    else if (opened) unfinished.set(opened.trailer, place);
    else if (frames.some(({ trailer }) => trailer === operation)) unfinished.delete(operation);
    else if (operation === 'TTS#TSD') {
      report.error(
        place,
        'the system defaults cannot be converted; give those that you changed on a MONITOR statement',
      );
    } else if (!LAYOUT.has(operation)) {
      const known = listed([...MACROS.keys()]);
      report.error(place, `${excerpt(operation || instruction.label)} cannot be carried over; only ${known} can`);
    }
  }
  for (const [trailer, place] of unfinished)
    report.error(place, `this table has no ${trailer}; is the file cut short?`);
  return { statements, comments };
}
