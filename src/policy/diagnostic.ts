import { printable } from '../text/format.js';

export type Severity = 'error' | 'warning' | 'note';

export interface Diagnostic {
  file: string;
  /** Both count from 1. */
  line: number;
  column: number;
  /** How many characters of the line are at fault. */
  length: number;
  severity: Severity;
  message: string;
  /** The line, or of a very long line the part around the fault. */
  source: string;
  /** The column at which `source` starts, when that is not 1. */
  sourceColumn?: number;
}

/** `file:line:column: severity: message`, then the line with carets under the fault. */
export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { file, line, column, length, severity, message, source, sourceColumn = 1 } = diagnostic;
  const head = printable(`${file}:${line}:${column}: ${severity}: ${message}`);
  if (!source.trim()) return head;
  const carets = ' '.repeat(column - sourceColumn) + '^'.repeat(Math.max(length, 1));
  return `${head}\n  ${line} | ${printable(source)}\n  ${' '.repeat(String(line).length)} | ${carets}`;
}
