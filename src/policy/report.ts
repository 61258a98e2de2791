import type { Diagnostic, Severity } from './diagnostic.js';

/** Binary search: the index of the last number that is not above `value`. */
export function lastAtMost(rising: readonly number[], value: number): number {
  let low = 0;
  for (let high = rising.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if ((rising[middle] ?? 0) <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A decoded file. */
export class SourceFile {
  private starts?: number[];

  constructor(
    readonly file: string,
    readonly text: string,
  ) {}

  at(offset: number, length = 1): Place {
    return { source: this, offset, length };
  }

  /** The line that holds an offset: its number from 1, and the offsets of its ends. */
  lineAt(offset: number): { line: number; start: number; end: number } {
    const starts = (this.starts ??= this.lineStarts());
    const low = lastAtMost(starts, offset);
    return { line: low + 1, start: starts[low] ?? 0, end: (starts[low + 1] ?? this.text.length + 1) - 1 };
  }

  /** The first word of a line, counted from 1. */
  startOfLine(line: number): Place {
    const start = (this.starts ??= this.lineStarts())[line - 1] ?? 0;
    const [, indent = '', word = ''] = /^([ \t-]*)(\w*)/.exec(this.text.slice(start, start + 200)) ?? [];
    return this.at(start + indent.length, word.length);
  }

  private lineStarts(): number[] {
    const starts = [0];
    for (let at = this.text.indexOf('\n'); at >= 0; at = this.text.indexOf('\n', at + 1)) starts.push(at + 1);
    return starts;
  }
}

export interface Place {
  source: SourceFile;
  offset: number;
  length: number;
}

export const lineOf = ({ source, offset }: Place): number => source.lineAt(offset).line;

/** The user's own text, short enough for a message. */
export const excerpt = (text: string): string => (text.length > 70 ? `${text.slice(0, 67)}...` : text);

/** For each severity. Past this many errors, reading stops. */
const MAX_DIAGNOSTICS = 1000;
const SHOWN_COLUMNS = 240;

/** Collects the diagnostics of one run. */
export class Reporter {
  private readonly found: Diagnostic[] = [];
  private readonly counts: Record<Severity, number> = { error: 0, warning: 0, note: 0 };
  private readonly truncationNotes: Diagnostic[] = [];

  get failed(): boolean {
    return this.counts.error > 0;
  }

  /** Further errors would not be shown, so there is no use in looking for them. */
  get tooManyErrors(): boolean {
    return this.counts.error > MAX_DIAGNOSTICS;
  }

  /** Further warnings would not be shown, so they need no hint. */
  get tooManyWarnings(): boolean {
    return this.counts.warning > MAX_DIAGNOSTICS;
  }

  /** By file, then by place. */
  get diagnostics(): Diagnostic[] {
    const byPlace = (a: Diagnostic, b: Diagnostic) =>
      Number(a.file > b.file) - Number(a.file < b.file) || a.line - b.line || a.column - b.column;
    return [...this.found.toSorted(byPlace), ...this.truncationNotes];
  }

  copy(): Reporter {
    const copy = new Reporter();
    copy.found.push(...this.found);
    copy.truncationNotes.push(...this.truncationNotes);
    Object.assign(copy.counts, this.counts);
    return copy;
  }

  error(place: Place, message: string): void {
    this.add('error', place, message);
  }

  warning(place: Place, message: string): void {
    this.add('warning', place, message);
  }

  note(place: Place, message: string): void {
    this.add('note', place, message);
  }

  private add(severity: Severity, place: Place, message: string): void {
    const count = ++this.counts[severity];
    if (count <= MAX_DIAGNOSTICS) this.found.push(diagnosticAt(place, severity, message));
    if (count !== MAX_DIAGNOSTICS + 1) return;
    this.truncationNotes.push(
      diagnosticAt(place, 'note', `only ${MAX_DIAGNOSTICS} ${severity}s are shown; there are more`),
    );
  }
}

function diagnosticAt({ source, offset, length }: Place, severity: Severity, message: string): Diagnostic {
  const { line, start, end } = source.lineAt(offset);
  const from = offset - start < SHOWN_COLUMNS - 40 ? start : offset - 40;
  const to = Math.min(end, from + SHOWN_COLUMNS);
  return {
    file: source.file,
    line,
    column: offset - start + 1,
    length: Math.max(Math.min(length, to - offset), 1),
    severity,
    message,
    source: source.text.slice(from, to),
    ...(from > start && { sourceColumn: from - start + 1 }),
  };
}
