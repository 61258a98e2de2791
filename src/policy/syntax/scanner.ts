import { operandRow } from '../operands.js';
import { excerpt, type Reporter, type SourceFile } from '../report.js';
import { isStatementWord, MAX_NESTING, type Comment, type Operand } from './statement.js';
import { closingQuote, opensQuoteAfter } from '../values/value-syntax.js';

/** `NAME(value)`, or a bare `NAME`. */
export type Word = Operand & { bare?: true };

const WORD = /[A-Za-z_]\w*/y;
const GAP = /[\s,]*/y;
const BLANKS = /\s*/y;
const STRAY = /[^\s()]+/y;
/** The vendor's guide prints an example with this parenthesis too many, and sites have copied it. */
const EXTRA_OPEN = /\((?=CICSJOB\()/gi;
/** The guide also annotates an example in this way. A remark with no parenthesis cannot hide an operand. */
const ARROW_REMARK = /<-[^\n(]*$/my;

function matchAt(pattern: RegExp, text: string, offset: number): string {
  pattern.lastIndex = offset;
  return pattern.exec(text)?.[0] ?? '';
}

function wordBefore(text: string, end: number): string {
  let start = end;
  while (start > 0 && /\w/.test(text.charAt(start - 1))) start--;
  return text.slice(start, end).toUpperCase();
}

/** Splits control-file text into words, in one pass. After an error it resumes at the next operand or statement. */
export class Scanner {
  readonly comments: Comment[] = [];
  private at = 0;

  constructor(
    private readonly source: SourceFile,
    private readonly report: Reporter,
    /** The source with blanks in place of what is not to be read. */
    private readonly text = source.text,
  ) {}

  *words(): Generator<Word> {
    const { text, source } = this;
    while (!this.report.tooManyErrors) {
      this.at += matchAt(GAP, text, this.at).length;
      if (this.at >= text.length) return;
      if (this.skipComment()) continue;
      const written = matchAt(WORD, text, this.at);
      if (!written) {
        this.skipStray();
        continue;
      }
      const name = written.toUpperCase();
      const place = source.at(this.at, written.length);
      this.at += written.length;
      this.at += matchAt(BLANKS, text, this.at).length;
      if (text[this.at] !== '(') {
        yield { name, place, valuePlace: place, bare: true };
        continue;
      }
      const { value, valuePlace } = this.value(name);
      yield { name, place, value, valuePlace, verbatim: true };
    }
  }

  /** Skips the rest of the line, up to a parenthesis or a comment, so that a stray sentence gives only one error. */
  skipProse(offset: number): void {
    const rest = matchAt(/[^\n(/]{0,500}/y, this.text, offset);
    const end = offset + rest.length;
    if (this.text[end] !== '(') this.at = Math.max(this.at, end);
  }

  private lineEnd(): number {
    const end = this.text.indexOf('\n', this.at);
    return end < 0 ? this.text.length : end;
  }

  private skipComment(): boolean {
    const { text, at, source, report } = this;
    if (text[at] === '*' && (at === 0 || text[at - 1] === '\n')) {
      this.at = this.lineEnd();
      this.comments.push({ text: text.slice(at + 1, this.at), offset: at });
      return true;
    }
    if (!text.startsWith('/*', at)) return false;
    const close = text.indexOf('*/', at + 2);
    const body = text.slice(at + 2, close < 0 ? undefined : close);
    if (close < 0) report.error(source.at(at, 2), 'this comment is never closed; add */');
    // A missing */ would comment out every statement up to the next one, perhaps an EXCLUDE.
    else if (body.includes('/*')) report.warning(source.at(at, 2), 'this comment holds another /*; is its */ missing?');
    this.comments.push({ text: body, offset: at });
    this.at = close < 0 ? text.length : close + 2;
    return true;
  }

  private skipStray(): void {
    const { text, at, source, report } = this;
    if (text[at] === ')') {
      report.error(source.at(this.at++), 'unbalanced parenthesis: this ) closes nothing');
    } else if (text[at] === '(') {
      report.error(source.at(at), 'this ( follows no operand name');
      this.value('the parenthesis');
    } else if (matchAt(ARROW_REMARK, text, at)) {
      this.at = this.lineEnd();
      this.comments.push({ text: text.slice(at + 2, this.at), offset: at });
    } else {
      const stray = matchAt(STRAY, text, at);
      const remark = /^(#|\*|--|\/\/|;|<-)/.test(stray);
      const hint = remark ? '; a comment is /* text */, or a line with * in column 1' : '';
      report.error(source.at(at, stray.length), `unexpected ${excerpt(stray)}${hint}`);
      this.at = remark ? this.lineEnd() : at + stray.length;
    }
  }

  /** Reads from an opening parenthesis to the one that closes it. */
  private value(name: string): Pick<Operand, 'value' | 'valuePlace'> {
    const { text, source, report } = this;
    const open = this.at++;
    const failed = { valuePlace: source.at(open) };
    let value = '';
    let copied = this.at;
    let depth = 1;
    let deepest = 1;
    let previous = '(';
    while (this.at < text.length && depth > 0) {
      const { at } = this;
      const character = text.charAt(at);
      if ((character === '/' || character === '*') && this.skipComment()) {
        value += text.slice(copied, at) + text.slice(at, this.at).replace(/[^\n]/g, ' ');
        copied = this.at;
        continue;
      }
      if (character === "'" && opensQuoteAfter(previous)) {
        const close = closingQuote(text, at);
        this.at = close < 0 ? this.lineEnd() : close;
        if (close < 0) {
          report.error(source.at(at), "this quote is not closed on its line; add '");
          return failed;
        }
      } else if (character === '(') {
        // Another operand starts here, so this one lacks its closing parenthesis.
        if (operandRow(wordBefore(text, at))) break;
        deepest = Math.max(deepest, ++depth);
      } else if (character === ')') {
        depth--;
      }
      if (character > ' ') previous = character;
      this.at++;
    }
    value += text.slice(copied, this.at);

    const inner = depth === 0 ? value.slice(0, -1) : this.unclosed(name, open, value);
    if (deepest > MAX_NESTING) report.error(source.at(open), `parentheses are nested over ${MAX_NESTING} deep`);
    if (deepest > MAX_NESTING || inner === undefined) return failed;
    return { value: inner, valuePlace: source.at(open + 1, inner.length) };
  }

  /** Steps back to the next operand or statement. Returns the value if it can be repaired. */
  private unclosed(name: string, open: number, scanned: string): string | undefined {
    const { text, source, report } = this;
    let value = scanned.slice(
      0,
      scanned.length - (this.at < text.length ? wordBefore(scanned, scanned.length).length : 0),
    );
    for (;;) {
      value = value.trimEnd();
      const last = wordBefore(value, value.length);
      if (!isStatementWord(last) || last.length === value.length) break;
      value = value.slice(0, -last.length);
    }
    this.at = open + 1 + value.length;

    const repaired = name === 'CICS_IDS' ? withoutExtraOpens(value) : undefined;
    if (repaired !== undefined) {
      report.warning(source.at(open), 'CICS_IDS has a ( too many before CICSJOB; it is ignored');
      return repaired;
    }
    report.error(source.at(open), `unbalanced parenthesis: ${name} is never closed; add )`);
    return undefined;
  }
}

/** The value without its closing parenthesis, if dropping each ( before CICSJOB balances it. */
function withoutExtraOpens(value: string): string | undefined {
  const repaired = value.replace(EXTRA_OPEN, ' ');
  const balanced = repaired.split(')').length === repaired.split('(').length + 1;
  return balanced && repaired.endsWith(')') ? repaired.slice(0, -1) : undefined;
}
