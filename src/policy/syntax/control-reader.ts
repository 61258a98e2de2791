import { formatCount } from '../../text/format.js';
import { nearest } from '../../text/nearest.js';
import { HeapBudget, OUT_OF_HEAP } from './heap-budget.js';
import { operandRow } from '../operands.js';
import { excerpt, type Reporter, type SourceFile } from '../report.js';
import { Scanner } from './scanner.js';
import { isStatementWord, MAX_STATEMENTS, STATEMENT_WORDS, type ParsedFile, type Statement } from './statement.js';
import type { Steps } from '../../text/steps.js';

/** Groups a control file's words into statements: each runs to the next statement word. `opening` takes the operands before the first. */
export function* readControlFile(
  source: SourceFile,
  report: Reporter,
  text = source.text,
  opening?: Statement,
): Steps<ParsedFile> {
  const scanner = new Scanner(source, report, text);
  const statements: Statement[] = opening ? [opening] : [];
  const budget = new HeapBudget();
  let orphaned = false;
  for (const operand of scanner.words()) {
    const { name, place, bare } = operand;
    if (bare) yield;
    const current = statements.at(-1);
    if (statements.length > MAX_STATEMENTS) break;
    if (!budget.take(bare ? 'statement' : 'operand', operand.value?.length)) {
      report.error(place, OUT_OF_HEAP);
      return { statements: [], comments: [] };
    }
    if (isStatementWord(name) && (bare || name !== 'NOTIFY_LIST')) {
      if (!bare) report.error(place, `${name} starts a statement and takes no value in parentheses`);
      statements.push({ word: name, place, operands: [] });
    } else if (!bare) {
      if (current) current.operands.push(operand);
      else if (!orphaned)
        report.error(place, `${excerpt(name)} comes before any statement; start with one, such as LIMIT`);
      orphaned = true;
    } else if (operandRow(name)) {
      report.error(place, `${name} needs its value in parentheses: ${name}(value)`);
      current?.operands.push(operand);
      scanner.skipProse(place.offset);
    } else {
      const meant = nearest(name, STATEMENT_WORDS) ?? '';
      const hint = meant ? `did you mean ${meant}?` : `a statement starts with one of ${STATEMENT_WORDS.join(', ')}`;
      report.error(place, `unknown word ${excerpt(name)}; ${hint}`);
      // Its operands would otherwise be blamed on the statement before it.
      if (isStatementWord(meant)) statements.push({ word: meant, place, operands: [] });
      else scanner.skipProse(place.offset);
    }
  }
  const extra = statements[MAX_STATEMENTS];
  if (extra) report.error(extra.place, `a policy has at most ${formatCount(MAX_STATEMENTS)} statements`);
  return { statements: extra ? [] : statements, comments: scanner.comments };
}
