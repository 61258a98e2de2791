import { excerpt, lastAtMost, type Place, type Reporter, type SourceFile } from '../report.js';
import type { Comment } from './statement.js';

/** One assembler statement, with its continuation lines joined. */
export interface Instruction {
  label: string;
  operation: string;
  operands: string;
  place: Place;
  /** Where an offset in `operands` stands in the file. */
  placeOf: (at: number, length: number) => Place;
}

interface Card {
  text: string;
  offset: number;
  continued: boolean;
}

const CONTINUATION_COLUMN = 72;
/** A continuation line's operands start in column 16. */
const CONTINUED_FROM = 15;
const OPERATION = /^(TTS#\w+|TITLE)$/i;
const FIELDS = /^(\S*) *(\S*) */;

/** Source that was copied from a page has lost its columns, and keeps only the + at the end of a continued line. */
function cardOf(line: string, offset: number): Card {
  const numbered = line.length === 80 && /^[\w@#$]{5}\d{3}$/.test(line.slice(CONTINUATION_COLUMN));
  const text = (numbered ? line.slice(0, CONTINUATION_COLUMN).trimEnd() : line).replaceAll('\t', ' ');
  const continued = text.length === CONTINUATION_COLUMN || /[ ),]\+$/.test(text);
  return { text: continued ? text.slice(0, -1) : text, offset, continued };
}

/** Reads macro calls as the assembler does. Where that would drop what looks like an operand, it is an error. */
export function readAssembler(
  source: SourceFile,
  report: Reporter,
): { instructions: Instruction[]; comments: Comment[] } {
  let offset = 0;
  const cards = source.text.split('\n').map((line) => cardOf(line, (offset += line.length + 1) - line.length - 1));
  cards.reverse();
  const instructions: Instruction[] = [];
  const comments: Comment[] = [];

  for (let card = cards.pop(); card && !report.tooManyErrors; card = cards.pop()) {
    const remark = /^\.?\*/.exec(card.text)?.[0];
    if (remark) comments.push({ text: card.text.slice(remark.length), offset: card.offset });
    if (remark || !card.text.trim() || /^\/[/*]/.test(card.text)) continue;

    let [fields = '', label = '', operation = ''] = FIELDS.exec(card.text) ?? [];
    // A line that has lost its indentation starts with its operation.
    if (/^END$/i.test(label) || (OPERATION.test(label) && !OPERATION.test(operation))) {
      [fields = '', operation = ''] = /^(\S*) */.exec(card.text) ?? [];
      label = '';
    }
    const place = source.at(card.offset + fields.trimEnd().length - operation.length, operation.length);
    const field = operandField(card, fields.length, cards, source, report, comments);
    instructions.push({ label, operation: operation.toUpperCase(), place, ...field });
  }
  return { instructions, comments };
}

function operandField(
  first: Card,
  start: number,
  rest: Card[],
  source: SourceFile,
  report: Reporter,
  comments: Comment[],
) {
  /** Where each line's part starts, in the operands and in the file. */
  const starts: number[] = [];
  const offsets: number[] = [];
  let operands = '';
  let inQuotes = false;
  let open = true;
  for (let card: Card | undefined = first, from = start; card;) {
    const { text, offset, continued }: Card = card;
    let end = from;
    for (; open && end < text.length && (inQuotes || text[end] !== ' '); end++)
      if (text[end] === "'") inQuotes = !inQuotes;
    starts.push(operands.length);
    offsets.push(offset + from);
    operands += text.slice(from, end);

    const remark = text.slice(end).trim();
    if (/^,|^[A-Z_]+=/i.test(remark)) {
      const cause = `the assembler reads ${excerpt(remark)} as a remark; join operands with commas and no blanks`;
      report.error(source.at(offset + text.indexOf(remark, end), remark.length), cause);
    } else if (remark) {
      comments.push({ text: remark, offset: offset + end });
    }
    const cut: boolean = open && end === CONTINUATION_COLUMN - 1 && end === text.length;
    open = cut || (open && text[end - 1] === ',');
    card = continued ? rest.pop() : undefined;
    if (continued && /^\s*(\S+\s+)?TTS#/i.test(card?.text ?? '') && card) {
      const cause = 'this line is continued, but the next is a macro of its own';
      report[open ? 'error' : 'warning'](source.at(offset + text.length), cause);
      rest.push(card);
      break;
    }
    from = inQuotes ? CONTINUED_FROM : Math.max(card?.text.search(/\S/) ?? 0, 0);
  }
  const placeOf = (at: number, length: number) => {
    const segment = lastAtMost(starts, at);
    return source.at((offsets[segment] ?? 0) + at - (starts[segment] ?? 0), length);
  };
  if (inQuotes) report.error(placeOf(0, operands.length), 'a quote in these operands is never closed');
  return { operands, placeOf };
}
