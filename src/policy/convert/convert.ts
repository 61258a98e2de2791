import { isAssembler, readAssemblerTables } from '../syntax/assembler-tables.js';
import { compilePolicy, readPolicy, sourceOf } from '../compile.js';
import type { Diagnostic } from '../diagnostic.js';
import { link, type LinkedRules } from '../link/link.js';
import { checkSubsystems } from '../link/monitor.js';
import { Reporter, type SourceFile } from '../report.js';
import type { ParsedFile } from '../syntax/statement.js';
import { writePolicy, type PolicyFormat } from './writers.js';
import { isYaml } from '../syntax/yaml-reader.js';
import { runToEnd } from '../../text/steps.js';

export interface PolicyInput {
  file: string;
  bytes: Uint8Array | string;
  encoding?: string;
}

/** The rules as JSON texts without line numbers, for comparison. */
function* meaningOf({
  monitor,
  limits,
  excludes,
  noActions,
  exits,
  notifyLists,
  messages,
}: LinkedRules): Generator<string> {
  const withoutLines = (key: string, value: unknown) =>
    key === 'line' ? undefined : value instanceof Set ? [...value] : value;
  const fingerprints = limits.map(({ fingerprint }) => fingerprint);
  for (const parts of [[monitor], fingerprints, excludes, noActions, exits, notifyLists, messages]) {
    for (const part of parts) yield JSON.stringify(part, withoutLines);
    yield '';
  }
}

function sameMeaning(a: LinkedRules, b: LinkedRules): boolean {
  const other = meaningOf(b);
  for (const part of meaningOf(a)) if (part !== other.next().value) return false;
  return true;
}

/**
 * Writes at most one policy, and any number of assembler tables, as one policy. By default a lone control file becomes
 * YAML, and anything else a control file. There is no text unless it compiles to the very rules that were read.
 */
export function convertPolicy(
  inputs: readonly PolicyInput[],
  to?: PolicyFormat,
): { text?: string; diagnostics: Diagnostic[] } {
  const report = new Reporter();
  const parsedFiles: ParsedFile[] = [];
  let first: SourceFile | undefined;
  let policy: SourceFile | undefined;
  for (const { file, bytes, encoding } of inputs) {
    const source = sourceOf(bytes, file, report, encoding);
    if (!source) continue;
    first ??= source;
    if (!isYaml(source) && isAssembler(source)) parsedFiles.push(readAssemblerTables(source, report));
    // A DEFAULT at the end of one policy would reach into the next.
    else if (policy) report.error(source.at(0), `this is a second policy after ${policy.file}; convert one at a time`);
    else parsedFiles.push(runToEnd(readPolicy((policy = source), report)));
  }
  const statements = parsedFiles.flatMap((parsed) => parsed.statements);
  if (first && !statements.length && !report.failed) report.error(first.at(0), 'the table has no entry to convert');
  if (!first || report.failed) return { diagnostics: report.diagnostics };
  const { rules, ssidClauses } = runToEnd(link(statements, first.at(0), report));
  checkSubsystems(ssidClauses, undefined, report);
  if (report.diagnostics.some(({ severity }) => severity === 'error')) return { diagnostics: report.diagnostics };

  const format = to ?? (inputs.length === 1 && policy && !isYaml(policy) ? 'yaml' : 'rules');
  const text = parsedFiles.map((parsed) => writePolicy(parsed, format)).join('\n');
  const { ruleset, diagnostics } = compilePolicy(text, `converted.${format}`);
  if (ruleset && sameMeaning(rules, ruleset)) return { text, diagnostics: report.diagnostics };
  const cause = diagnostics.find(({ severity }) => severity === 'error')?.message ?? 'it would mean something else';
  report.error(first.at(0), `this cannot be written as ${format === 'yaml' ? 'YAML' : 'a control file'}: ${cause}`);
  return { diagnostics: report.diagnostics };
}
