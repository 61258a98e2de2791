import { isAlias, isMap, isNode, isScalar, isSeq, Lexer, parseDocument, visit, type Alias, type Node } from 'yaml';
import { formatCount } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { operandRow } from '../operands.js';
import { HeapBudget, OUT_OF_HEAP } from './heap-budget.js';
import { excerpt, type Place, type Reporter, type SourceFile } from '../report.js';
import { MAX_POLICY_BYTES } from './source-text.js';
import { isStatementWord, MAX_NESTING, STATEMENT_WORDS } from './statement.js';
import type { Comment, Operand, ParsedFile, Statement } from './statement.js';
import { oneLine, type ValueShape } from '../values/value-kinds.js';
import {
  commaList,
  isQuoted,
  negationOf,
  quoted,
  quotedIfNeeded,
  trimmed,
  ValueError,
} from '../values/value-syntax.js';

/** Whether the file is YAML: by its extension or, as for standard input, because it starts like a YAML list. */
export const isYaml = ({ file, text }: SourceFile): boolean =>
  /\.ya?ml$/i.test(file) || /^(- +\w|---$)/m.exec(text)?.index === text.search(/^[^#\n]/m);

const TOO_DEEP = `values are nested over ${MAX_NESTING} deep`;
const YES_NO = new Map(Object.entries({ true: 'YES', false: 'NO' }));

/** The parser takes far more memory for each token than the text does, so the size of the file is no bound on it. */
const MAX_YAML_TOKENS = 2_000_000;
const TOO_DENSE = `over ${formatCount(MAX_YAML_TOKENS)} YAML tokens; write a policy this large as a control file`;

/** Collects the comments, and refuses a text that is too deep or too dense to be worth parsing. */
function prescan(source: SourceFile, report: Reporter): Comment[] | undefined {
  const comments: Comment[] = [];
  const budget = new HeapBudget();
  let offset = 0;
  let tokens = 0;
  let flow = 0;
  let onLine = 0;
  let inScalar = false;
  for (const token of new Lexer().lex(source.text)) {
    const scalar: boolean = inScalar;
    inScalar = !scalar && token === '\x1f';
    // Skips the lexer's control tokens, which are not in the text.
    if (!scalar && ['\x02', '\x18', '\x1f'].includes(token)) continue;
    if (!scalar) {
      if (token.startsWith('#')) comments.push({ text: token.slice(1), offset });
      else if (token === '[' || token === '{') flow++;
      else if (token === ']' || token === '}') flow--;
      else if (flow === 0 && ['-', '?', ':'].includes(token)) onLine++;
      else if (token === '\n') onLine = 0;
    }
    let fault: string | undefined;
    if (flow < 0) fault = `not valid YAML: this ${token} closes nothing`;
    else if (flow + onLine > MAX_NESTING + 4) fault = TOO_DEEP;
    else if (++tokens > MAX_YAML_TOKENS) fault = TOO_DENSE;
    else if (!budget.take('yamlToken', scalar ? token.length : 0)) fault = OUT_OF_HEAP;
    if (fault) {
      report.error(source.at(offset), fault);
      return undefined;
    }
    offset += token.length;
  }
  return comments;
}

/** A YAML mask in control-file syntax. It is literal, except that a leading not sign negates unless it is quoted. */
function maskText(text: string, quote = quotedIfNeeded): string {
  const { negated } = negationOf({ text, at: 0 });
  const rest = negated ? text.slice(1) : text;
  return (negated ? '\\' : '') + (isQuoted(rest) || (negated && !rest) ? rest : quote(rest));
}

/** Quotes a list item that has a blank, so that it draws no warning about a missing comma. */
const quotedItem = (text: string) => (/[\s;]/.test(text) ? quoted(text) : quotedIfNeeded(text));

function scalarText(written: string, shape: ValueShape, inList: boolean): string {
  if (shape === 'text') return quoted(oneLine(written));
  const text = written.replace(/\n$/, '');
  if (shape === 'mask') return maskText(text);
  if (shape === 'masks' && inList) return maskText(text, quotedItem);
  if (shape === 'masks') {
    const pieces = text ? commaList(trimmed(text)) : [];
    return pieces.map((piece) => maskText(piece.text)).join(',');
  }
  if (shape === 'flag') return YES_NO.get(text.toLowerCase()) ?? text;
  return shape === 'words' || shape === 'nested' || isQuoted(text) ? text : quotedIfNeeded(text);
}

class YamlPolicyReader {
  private readonly targets = new Map<Alias, Node | undefined>();
  /** Characters that values may still expand to. Aliases can make a small file huge. */
  private budget = 2 * MAX_POLICY_BYTES;

  constructor(
    private readonly source: SourceFile,
    private readonly report: Reporter,
  ) {}

  read(): Statement[] {
    const { source, report } = this;
    // Under the failsafe schema every scalar stays as written: 00123, 1.50, NO.
    const document = parseDocument(source.text, { schema: 'failsafe', uniqueKeys: false, prettyErrors: false });
    for (const { pos, message, code } of [...document.errors, ...document.warnings]) {
      if (report.tooManyErrors) break;
      const { start, end } = source.lineAt(pos[0]);
      let hint = code === 'BAD_SCALAR_START' || code === 'TAG_RESOLVE_FAILED' ? '; put the value in quotes' : '';
      if (source.text.slice(start, end).includes('\u00a0')) hint = '; replace the no-break space here with a blank';
      report.error(source.at(pos[0], pos[1] - pos[0]), `not valid YAML: ${excerpt(message)}${hint}`);
    }
    if (report.failed || !document.contents) return [];

    const anchors = new Map<string, Node>();
    visit(document, {
      Node: (_, node) => {
        if (isAlias(node)) this.targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
    if (isSeq(document.contents)) return document.contents.items.flatMap((item) => this.statement(item));
    report.error(this.placeOf(document.contents), 'a YAML policy is a list of statements, such as "- limit: {...}"');
    return [];
  }

  private statement(item: unknown): Statement[] {
    const { report } = this;
    if (report.tooManyErrors || this.budget < 0) return [];
    const node = this.resolved(item);
    const [pair, second] = isMap(node) ? node.items : [];
    if (!pair || second) {
      const hint = second ? '; indent its operands under it' : ', such as "- limit: {...}"';
      report.error(this.placeOf(second?.key ?? item), `each item of the list is one statement${hint}`);
      return [];
    }
    const word = keyOf(pair.key);
    const place = this.placeOf(pair.key);
    if (!isStatementWord(word)) {
      report.error(place, `unknown statement ${excerpt(word)}${didYouMean(word, STATEMENT_WORDS)}`);
      return [];
    }
    const body = this.resolved(pair.value);
    if (isMap(body))
      return [{ word, place, operands: body.items.flatMap(({ key, value }) => this.operand(key, value)) }];
    if (isEmpty(body)) return [{ word, place, operands: [] }];
    report.error(this.placeOf(pair.value), `the operands of ${word} are a map, such as { ssid: DB2A }`);
    return [];
  }

  private operand(key: unknown, node: unknown): Operand[] {
    if (this.report.tooManyErrors || this.budget < 0) return [];
    const name = keyOf(key);
    const place = this.placeOf(key);
    const operand = { name, place, valuePlace: isEmpty(node) ? place : this.placeOf(node) };
    try {
      return [{ ...operand, value: this.valueText(node, operandRow(name)?.kind.shape ?? 'nested', 0) }];
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      this.report.error(operand.valuePlace, `${excerpt(name)}: ${error.message}`);
      return [operand];
    }
  }

  /** The value as a control file would have it. */
  private valueText(written: unknown, shape: ValueShape, depth: number): string {
    const node = this.resolved(written);
    this.budget -= 8 + (isScalar(node) ? String(node.value).length : 0);
    if (this.budget < 0) throw new ValueError('aliases make the policy too large');
    if (depth > MAX_NESTING) throw new ValueError(TOO_DEEP);
    if (node === undefined) throw new ValueError('a value that starts with * names an anchor; put it in quotes');
    if (isEmpty(node)) {
      if (depth > 0) throw new ValueError('an item of the list is empty');
      return '';
    }
    if (isScalar(node)) return scalarText(String(node.value), shape, depth > 0);
    const inner = (child: unknown) => this.valueText(child, shape, depth + 1);
    if (isSeq(node) && (shape === 'masks' || shape === 'words')) return node.items.map(inner).join(',');
    if (shape !== 'nested')
      throw new ValueError(`this takes ${shape === 'masks' || shape === 'words' ? 'a list' : 'one value'}`);
    const parts = isMap(node)
      ? node.items.map(({ key, value }) => `${keyOf(key)}(${inner(value)})`)
      : (isSeq(node) ? node.items : []).map(inner);
    return depth > 0 && (isSeq(node) || parts.length > 1) ? `(${parts.join(',')})` : parts.join(',');
  }

  private resolved(node: unknown): unknown {
    return isAlias(node) ? this.targets.get(node) : node;
  }

  private placeOf(node: unknown): Place {
    const [start = 0, end = start] = (isNode(node) ? node.range : undefined) ?? [];
    return this.source.at(start, end - start);
  }
}

const keyOf = (key: unknown) => (isScalar(key) ? String(key.value).slice(0, 100).toUpperCase() : '?');

const isEmpty = (node: unknown) =>
  node === null || (isScalar(node) && node.type === 'PLAIN' && ['', '~', 'null'].includes(String(node.value)));

/** Reads a YAML policy into the statements that a control file would give. */
export function readYamlFile(source: SourceFile, report: Reporter): ParsedFile {
  const comments = prescan(source, report);
  return { statements: comments ? new YamlPolicyReader(source, report).read() : [], comments: comments ?? [] };
}
