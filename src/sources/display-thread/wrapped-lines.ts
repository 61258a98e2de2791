import type { TextField } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import { addUnknown } from './unknowns.js';

/**
 * Finds the client text that lost blanks where it wrapped. Db2 fills a line before it wraps, so a wrapped line that
 * is shorter than a row, or than another line of the same detail in the report, had its trailing blanks trimmed.
 */
export class WrappedLines {
  private readonly widest = new Map<string, number>();
  private readonly wraps: { thread: Thread; id: string; field: TextField; length: number; least: number }[] = [];

  noteLine(id: string, length: number): void {
    this.widest.set(id, Math.max(length, this.widest.get(id) ?? 0));
  }

  /** The field's value went on after a line of this length. `least` is the width of a row. */
  noteWrap(thread: Thread, id: string, field: TextField, length: number, least: number): void {
    this.wraps.push({ thread, id, field, length, least });
  }

  markTrimmed(): void {
    for (const { thread, id, field, length, least } of this.wraps) {
      if (length < Math.max(least, this.widest.get(id) ?? 0)) addUnknown(thread, field);
    }
  }
}
