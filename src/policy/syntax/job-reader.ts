import type { Steps } from '../../text/steps.js';
import { canonicalName } from '../operands.js';
import { excerpt, type Reporter, type SourceFile } from '../report.js';
import { readControlFile } from './control-reader.js';
import { jclStatements, keywordValue, type JclStatement, type Span } from './jcl.js';
import type { ParsedFile, Statement } from './statement.js';

export const isJob = ({ text }: SourceFile): boolean =>
  /^\n*(?:\/\/\*.*\n){0,1000}\/\/\S* +(?:JOB|EXEC|DD|PROC|SET|JCLLIB)\b/i.test(text);

/** A text with these spans at their offsets, so that a fault in one is reported at its place in the job. */
function textWith(spans: readonly Span[]): string {
  let text = '';
  for (const span of spans) text += '\n'.repeat(Math.max(span.offset - text.length, 0)) + span.text;
  return text;
}

/** The in-stream lines of a DD and of those that are concatenated to it. */
function dataOf(step: readonly JclStatement[], name: string, report: Reporter): Span[] {
  let current = '';
  return step.flatMap((statement) => {
    if (statement.operation !== 'DD') return [];
    current = statement.name || current;
    if (current !== name || /^DUMMY\b/i.test(statement.operands)) return [];
    if (statement.data) return statement.data;
    const dataSet = excerpt(keywordValue(statement, /^(?:DSN|DSNAME|PATH)$/i)?.text.trim() ?? 'a data set');
    report.error(statement.place, `${name} is in ${dataSet}, not in this job; copy its lines in after //${name} DD *`);
    return [];
  });
}

/** The step that has TTSIN, from its EXEC on. */
function monitorStep(source: SourceFile, report: Reporter): JclStatement[] {
  const all = jclStatements(source, report);
  const [input, second] = all.filter(({ name, operation }) => name === 'TTSIN' && operation === 'DD');
  if (second) report.error(second.place, 'this is a second TTSIN; a policy is the statements of one step');
  if (!input || second) {
    if (!report.failed) report.error(source.at(0), 'this is JCL with no TTSIN; the statements follow //TTSIN DD *');
    return [];
  }
  const at = all.indexOf(input);
  const start = all.findLastIndex(({ operation }, index) => operation === 'EXEC' && index < at);
  const end = all.findIndex(({ operation }, index) => operation === 'EXEC' && index > at);
  const step = all.slice(Math.max(start, 0), end < 0 ? undefined : end);
  for (const { operation, place } of step) {
    if (operation === 'INCLUDE') report.warning(place, 'the included member is not read; it may hold TTSPARMS');
  }
  return step;
}

function parametersOf(step: readonly JclStatement[], source: SourceFile, report: Reporter): Span[] {
  const exec = step.find(({ operation }) => operation === 'EXEC');
  // PARM replaces the parameters that the procedure would make of PARMS.
  const value = exec && (keywordValue(exec, /^PARM(?:\.|$)/i) ?? keywordValue(exec, /^PARMS$/i));
  const symbol = value && /&[\w@#$]+/.exec(value.text);
  if (!symbol) return value ? [value] : [];
  const place = source.at(value.offset + symbol.index, symbol[0].length);
  report.error(place, `${excerpt(symbol[0])} is a JCL symbol; write its value in its place`);
  return [];
}

/** Reads the control statements in a job. The EXEC statement's parameters beat TTSPARMS, which beats MONITOR. */
export function* readJob(source: SourceFile, report: Reporter): Steps<ParsedFile> {
  const step = monitorStep(source, report);
  const { statements, comments } = yield* readControlFile(source, report, textWith(dataOf(step, 'TTSIN', report)));
  if (!statements.length) return { statements, comments };
  let all = statements;
  for (const spans of [dataOf(step, 'TTSPARMS', report), parametersOf(step, source, report)]) {
    if (!spans[0]) continue;
    const opening: Statement = { word: 'MONITOR', place: source.at(spans[0].offset), operands: [] };
    const { statements: given } = yield* readControlFile(source, report, textWith(spans), opening);
    const other = given.find(({ word }) => word !== 'MONITOR');
    if (other) report.error(other.place, `${other.word} belongs in TTSIN; only MONITOR's operands may stand here`);
    const names = new Set(given.flatMap(({ operands }) => operands.map(({ name }) => canonicalName(name))));
    for (const statement of all) {
      if (statement.word !== 'MONITOR') continue;
      statement.operands = statement.operands.filter(({ name }) => !names.has(canonicalName(name)));
    }
    all = [...given, ...all].filter(({ word, operands }) => word !== 'MONITOR' || operands.length);
  }
  return { statements: all, comments };
}
