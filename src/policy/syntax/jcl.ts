import type { Place, Reporter, SourceFile } from '../report.js';

/** A text, and the offset in the file at which it starts. */
export interface Span {
  offset: number;
  text: string;
}

export interface JclStatement {
  /** In capitals, and without the procedure step before it. */
  name: string;
  operation: string;
  place: Place;
  /** Joined from its lines, without their comments. */
  operands: string;
  /** The offset in the file of each character of `operands`. */
  offsets: number[];
  /** The in-stream lines of a DD * or DD DATA. */
  data?: Span[];
}

/** Column 72 marks a continued comment. */
const LAST_COLUMN = 71;
/** A quoted value goes on in column 16. */
const QUOTE_RESUMES = 15;

function linesOf(text: string): Span[] {
  let end = 0;
  return text.split('\n').map((line) => ({ offset: (end += line.length + 1) - line.length - 1, text: line }));
}

class JclReader {
  private readonly lines: Span[];
  private next = 0;

  constructor(
    private readonly source: SourceFile,
    private readonly report: Reporter,
  ) {
    this.lines = linesOf(source.text);
  }

  statements(): JclStatement[] {
    const found: JclStatement[] = [];
    for (let line; (line = this.lines[this.next++]);) {
      if (/^(?:\/\/\*|\/\*|\/\/$|$)/.test(line.text)) continue;
      const [head, name = '', operation = ''] = /^\/\/(\S*) +(\S+) */.exec(line.text) ?? [];
      if (head === undefined) {
        const cause = 'this line is neither JCL nor in-stream data, which ends at /* or // in column 1';
        this.report.error(this.source.at(line.offset, line.text.length), `${cause}; indent a comment that starts so`);
        break;
      }
      const statement: JclStatement = {
        name: name.slice(name.lastIndexOf('.') + 1).toUpperCase(),
        operation: operation.toUpperCase(),
        place: this.source.at(line.offset, head.trimEnd().length),
        operands: '',
        offsets: [],
      };
      this.readOperands(statement, line, head.length);
      if (statement.operation === 'DD' && /^(?:\*|DATA)(?:,|$)/i.test(statement.operands)) this.readData(statement);
      found.push(statement);
    }
    return found;
  }

  private readOperands(statement: JclStatement, first: Span, start: number): void {
    let inQuotes = false;
    for (let line = first, at = start; ;) {
      // A line that is longer than a record was not written for one, and has no column 72.
      const text = line.text.length > 80 ? line.text : line.text.slice(0, LAST_COLUMN);
      for (; at < text.length && (inQuotes || text[at] !== ' '); at++) {
        if (text[at] === "'") inQuotes = !inQuotes;
        statement.operands += text.charAt(at);
        statement.offsets.push(line.offset + at);
      }
      if (!inQuotes && text[at - 1] !== ',') return;
      while (this.lines[this.next]?.text.startsWith('//*')) this.next++;
      const following = this.lines[this.next];
      const indent = /^\/\/ +(?=\S)/.exec(following?.text ?? '')?.[0].length;
      if (!following || indent === undefined) {
        const cause = inQuotes ? 'a quote is not closed' : 'it ends with a comma, but no line continues it';
        this.report.error(statement.place, `this JCL statement is not complete: ${cause}`);
        return;
      }
      if (inQuotes && text.length < LAST_COLUMN) {
        statement.operands += ' ';
        statement.offsets.push(line.offset + at);
      }
      [line, at] = [following, inQuotes ? Math.min(indent, QUOTE_RESUMES) : indent];
      this.next++;
    }
  }

  private readData(statement: JclStatement): void {
    const delimiter = /,DLM='?([^',]{2,18})/i.exec(statement.operands)?.[1] ?? '/*';
    const endsAtJcl = statement.operands.startsWith('*') && delimiter === '/*';
    statement.data = [];
    for (let line; (line = this.lines[this.next]) && !(endsAtJcl && line.text.startsWith('//'));) {
      this.next++;
      if (line.text.startsWith(delimiter)) return;
      statement.data.push(line);
    }
  }
}

export const jclStatements = (source: SourceFile, report: Reporter): JclStatement[] =>
  new JclReader(source, report).statements();

/** The value of the first keyword operand whose name matches, without its quotes or outer parentheses. */
export function keywordValue({ operands, offsets }: JclStatement, name: RegExp): Span | undefined {
  let [start, depth, inQuotes] = [0, 0, false];
  for (let at = 0; at <= operands.length; at++) {
    const character = operands[at];
    if (character === "'") inQuotes = !inQuotes;
    if (inQuotes) continue;
    depth += Number(character === '(') - Number(character === ')');
    if (character !== undefined && (character !== ',' || depth > 0)) continue;
    const [head, keyword = ''] = /^([\w.@#$]+)=/.exec(operands.slice(start, at)) ?? [];
    if (head && name.test(keyword)) {
      const written = operands.slice(start + head.length, at).replace(/^\((.*)\)$/, ' $1');
      const text = written.replace(/'((?:[^']|'')*)'/g, (_, inner: string) => ` ${inner.replaceAll("''", "'")}`);
      return { offset: offsets[start + head.length] ?? offsets[start] ?? 0, text };
    }
    start = at + 1;
  }
  return undefined;
}
