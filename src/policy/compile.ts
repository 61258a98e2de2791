import { ebcdicPage, isEncoding, unknownEncoding } from '../text/code-pages.js';
import { sniffUtf16 } from '../text/encoding.js';
import { codePageDoubt } from './syntax/ebcdic.js';
import { isJob, readJob } from './syntax/job-reader.js';
import { readControlFile } from './syntax/control-reader.js';
import type { Diagnostic } from './diagnostic.js';
import { sha256 } from './fingerprint.js';
import { link } from './link/link.js';
import { checkSubsystems } from './link/monitor.js';
import { Reporter, SourceFile } from './report.js';
import type { Ruleset } from './ruleset.js';
import { MAX_POLICY_BYTES, sourceText, strayLineOf, TOO_LARGE } from './syntax/source-text.js';
import type { ParsedFile } from './syntax/statement.js';
import { isYaml, readYamlFile } from './syntax/yaml-reader.js';
import { runToEnd, type Steps } from '../text/steps.js';

export { MAX_POLICY_BYTES };

export interface CompileOptions {
  /** The subsystems that have a source. An SSID that names none of them draws a warning. */
  subsystems?: readonly string[];
  /** Milliseconds since 1970. A calendar whose full dates are all before it draws a warning. */
  now?: number;
  /** The code page of a file that is not Unicode, such as cp273 or cp850. */
  encoding?: string;
}

export interface Compilation {
  /** Absent when any diagnostic is an error. */
  ruleset?: Ruleset;
  diagnostics: Diagnostic[];
  /** All of `diagnostics`, plus a warning for each SSID that names none of these subsystems. It is cheap. */
  diagnosticsFor: (subsystems: readonly string[] | undefined) => Diagnostic[];
}

/** Decodes a file, unless it is too large or is not text. */
export function sourceOf(
  input: Uint8Array | string,
  file: string,
  report: Reporter,
  encoding?: string,
): SourceFile | undefined {
  if (encoding !== undefined && !isEncoding(encoding)) {
    report.error(new SourceFile(file, '').at(0), unknownEncoding(encoding));
    return undefined;
  }
  const tooLarge = input.length > MAX_POLICY_BYTES;
  const source = new SourceFile(file, tooLarge ? '' : sourceText(input, encoding));
  const binary = source.text.indexOf('\0');
  if (tooLarge) report.error(source.at(0), TOO_LARGE);
  else if (binary >= 0) report.error(source.at(binary), 'this is not a text file: it holds a zero byte');
  if (tooLarge || binary >= 0) return undefined;
  const page = ebcdicPage(encoding);
  const doubt = typeof input === 'string' || page || sniffUtf16(input) ? undefined : codePageDoubt(input, source.text);
  if (doubt) report.warning(source.at(doubt.offset), doubt.cause);
  const stray = encoding === undefined || page ? strayLineOf(input) : undefined;
  if (stray !== undefined) {
    const start = source.text.split('\n', stray - 1).reduce((offset, line) => offset + line.length + 1, 0);
    const cause = 'the file is UTF-8, but a byte of this line is not, and was read as Windows-1252; save it as UTF-8';
    report.warning(source.at(Math.min(start, source.text.length)), cause);
  }
  return source;
}

export function* readPolicy(source: SourceFile, report: Reporter): Steps<ParsedFile> {
  const reading = isYaml(source)
    ? readYamlFile(source, report)
    : yield* (isJob(source) ? readJob : readControlFile)(source, report);
  if (!reading.statements.length && !report.failed) {
    report.error(source.at(0), 'the file has no statement; a policy needs at least one, such as LIMIT');
  }
  return reading;
}

/**
 * Compiles a control file or a YAML policy. Whatever is wrong with the input comes back as diagnostics.
 *
 * The rules do not depend on which subsystems have a source. A caller that learns those later (the sources need the
 * rules' time zone) keeps the result and calls its `diagnosticsFor(subsystems)`, and does not compile again.
 */
export function compilePolicy(input: Uint8Array | string, file: string, options: CompileOptions = {}): Compilation {
  return runToEnd(compileInSteps(input, file, options));
}

/** The same, for a caller that must not stand still meanwhile. */
export function* compileInSteps(
  input: Uint8Array | string,
  file: string,
  options: CompileOptions = {},
): Steps<Compilation> {
  const report = new Reporter();
  const source = sourceOf(input, file, report, options.encoding);
  if (!source) return { diagnostics: report.diagnostics, diagnosticsFor: () => report.diagnostics };
  const { statements } = yield* readPolicy(source, report);
  const { rules, ssidClauses } = yield* link(statements, source.at(0), report, options.now);
  const diagnosticsFor = (subsystems: readonly string[] | undefined) => {
    const all = report.copy();
    checkSubsystems(ssidClauses, subsystems, all);
    return all.diagnostics;
  };
  const diagnostics = diagnosticsFor(options.subsystems);
  if (report.failed) return { diagnostics, diagnosticsFor };
  return { ruleset: { hash: sha256(source.text), file, text: source.text, ...rules }, diagnostics, diagnosticsFor };
}
