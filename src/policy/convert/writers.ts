import { printable } from '../../text/format.js';
import { canonicalName, operandRow } from '../operands.js';
import { lineOf, type Place } from '../report.js';
import type { Comment, Operand, ParsedFile, StatementWord } from '../syntax/statement.js';
import { FLAG, oneLine, TEXT, type ValueKind } from '../values/value-kinds.js';
import {
  callOf,
  isQuoted,
  negationOf,
  quoted,
  quotedIfNeeded,
  trimmed,
  unquoted,
  wordList,
} from '../values/value-syntax.js';
import type { Piece } from '../values/value-syntax.js';

export type PolicyFormat = 'rules' | 'yaml';

interface Style {
  statement: (word: StatementWord, empty: boolean) => string;
  operand: (name: string, kind: ValueKind<unknown>, value: Piece) => string;
  commentLine: (text: string, inside: boolean) => string;
  trailingComment: (text: string) => string;
}

/** What fits in a mainframe record, before its sequence number. */
const WIDTH = 72;

const ignore = () => undefined;

function itemsOf(kind: ValueKind<unknown>, value: Piece): { sign: string; items: Piece[] } {
  const { negated, rest } = kind.shape.startsWith('mask') ? negationOf(value) : { negated: false, rest: value };
  const list = kind.shape === 'masks' || kind.shape === 'words' || kind.shape === 'nested';
  return { sign: negated ? '\\' : '', items: list ? (kind.split ?? wordList)(rest) : [rest] };
}

const blockComment = (text: string) => `/* ${text.trim().replaceAll('*/', '* /').replaceAll('/*', '/ *')} */`;

const CONTROL_FILE: Style = {
  statement: (word) => word,
  operand(name, kind, value) {
    if (kind.shape === 'text') return `  ${name}(${quoted(TEXT.read(value, ignore))})`;
    const { sign, items } = itemsOf(kind, value);
    const lines: string[] = [];
    let line = `  ${name}(${sign}`;
    items.forEach((item, index) => {
      const text = kind.shape === 'words' ? quotedIfNeeded(unquoted(item)) : oneLine(item.text);
      if (index > 0 && line.length + text.length >= WIDTH) [lines[lines.length], line] = [line, '    '];
      line += text + (index < items.length - 1 ? ',' : ')');
    });
    return [...lines, line].join('\n');
  },
  commentLine: (text, inside) => (inside ? `  ${blockComment(text)}` : `*${text}`),
  trailingComment: blockComment,
};

/** A YAML scalar, quoted unless every YAML version reads it back unchanged. */
function scalar(text: string): string {
  const plain = /^([A-Za-z_][\w%.@$/-]*|0|[1-9]\d{0,14}|\d+m?[hms])$/.test(text);
  return plain && !/^(y|n|yes|no|on|off|true|false|null)$/i.test(text) ? text : JSON.stringify(text);
}

/** Quotes stay where the YAML reader would otherwise find a not sign, more quotes or a mistaken wild card. */
function maskScalar(sign: string, piece: Piece): string {
  const mask = unquoted(piece);
  const literal = /^[\\¬']/.test(mask) || (isQuoted(piece.text) && (mask.includes('*') || (sign !== '' && !mask)));
  return scalar(sign + (literal ? piece.text : mask));
}

function nested(piece: Piece): string {
  const call = callOf(piece);
  if (!call) return scalar(piece.text);
  const entry = ({ word, inner }: typeof call) => `${word.toLowerCase()}: ${scalar(inner.text)}`;
  if (call.word) return `{ ${entry(call)} }`;
  const items = wordList(call.inner);
  const calls = items.flatMap((item) => callOf(item) ?? []).filter(({ word }) => word);
  const pair = items.length === 2 && new Set(calls.map(({ word }) => word)).size === 2;
  return pair ? `{ ${calls.map(entry).join(', ')} }` : `[${items.map(nested).join(', ')}]`;
}

function yamlValue(kind: ValueKind<unknown>, value: Piece): string {
  const { shape } = kind;
  if (shape === 'flag') return String(FLAG.read(value, ignore));
  if (shape === 'text') return scalar(TEXT.read(value, ignore));
  const { sign, items } = itemsOf(kind, value);
  const texts = items.map((item, index) => {
    if (shape === 'mask' || shape === 'masks') return maskScalar(index === 0 ? sign : '', item);
    if (shape === 'nested') return nested(item);
    return scalar(shape === 'word' && /^'.*[\s'].*'$/.test(item.text) ? item.text : unquoted(item));
  });
  const [only = ''] = texts;
  const list = texts.length > 1 || only.startsWith('{') || (shape === 'masks' && /[\s,;(')]|^""$/.test(only));
  return list ? `[${texts.join(', ')}]` : only;
}

const YAML: Style = {
  statement: (word, empty) => `- ${word.toLowerCase()}:${empty ? ' {}' : ''}`,
  operand: (name, kind, value) => `    ${name.toLowerCase()}: ${yamlValue(kind, value)}`,
  commentLine: (text, inside) => `${inside ? '    ' : ''}#${text}`,
  trailingComment: (text) => `# ${text.trim()}`,
};

function linesOf({ text }: Comment): string[] {
  const lines = text.split('\n').map((line) => printable(line).trimEnd());
  if (lines.length === 1) return lines.map((line) => (/^\w/.test(line) ? ` ${line}` : line));
  const bare = lines.map((line) => ` ${line.trim().replace(/^\*(\s|$)/, '')}`.trimEnd());
  return bare.filter((line, index) => line || (index > 0 && index < bare.length - 1));
}

/** Writes statements that have compiled, an operand a line. Each comment stays with the line that it was on or above. */
export function writePolicy({ statements, comments }: ParsedFile, format: PolicyFormat): string {
  const style = format === 'yaml' ? YAML : CONTROL_FILE;
  const lines: string[] = [];
  let next = 0;
  let previous: Place | undefined;

  const writeComments = (before: number, inside: boolean) => {
    let separated = inside || !lines.length;
    let trailing = previous;
    for (let comment = comments[next]; comment && comment.offset < before; comment = comments[++next]) {
      const texts = linesOf(comment);
      const sameLine = trailing && lineOf(trailing) === lineOf(trailing.source.at(comment.offset));
      if (sameLine && texts.length === 1) lines.push(`${lines.pop() ?? ''}  ${style.trailingComment(texts.join())}`);
      else {
        if (!separated) lines.push('');
        separated = true;
        for (const text of texts) lines.push(style.commentLine(text, inside));
      }
      trailing = undefined;
    }
    if (!separated && before < Infinity) lines.push('');
  };
  const writeOperand = ({ name, place, value = '' }: Operand) => {
    const kind = operandRow(name)?.kind ?? TEXT;
    writeComments(place.offset, true);
    lines.push(style.operand(canonicalName(name), kind, trimmed(value)));
    previous = place;
  };

  for (const { word, place, operands } of statements) {
    writeComments(place.offset, false);
    lines.push(style.statement(word, !operands.length));
    previous = place;
    operands.forEach(writeOperand);
  }
  writeComments(Infinity, false);
  return `${lines.join('\n')}\n`;
}
