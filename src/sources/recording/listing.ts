import { counted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { looksLikeInstant } from '../../thread/parse/instant.js';
import { readingAt } from '../../thread/parse/read-snapshot.js';
import type { Chunks } from './bytes.js';
import { columnOf, type ColumnMap } from './csv-columns.js';
import { MAX_ROW_BYTES, MAX_TITLE_LINES, ROW_COUNT, type CsvRecord, type Header } from './csv-records.js';
import { knownTableOf } from './known-table.js';
import { isRule, listingColumns, type ListingColumns } from './listing-columns.js';
import type { FileContext } from './options.js';
import { linesOf } from './report-finder.js';

const RECORD_START = /^[-+─═┌├╔╠╞╟]{1,2}\[ RECORD (\d+) \]/;
const RECORD_LINE = /^([|│║] )?([^|│║]*)[|│║](.*)$/;
const WATCH_TITLE = /^(.*) \(every [\d.,]+s\)$/;
const CLP_COUNT = /^(\d+) record\(s\) selected/;

/** psql ends a line of a value with one of these: the value has a line end there, or was wrapped. */
const CONTINUED = new Map(Object.entries({ '+': '\n', '↵': '\n', '.': '', '…': '' }));

/** A row, with the header above it and the instant that \watch printed above that. */
interface Row extends CsvRecord {
  header: CsvRecord;
  stamp: string | undefined;
}

/** Reads the aligned tables of psql and the Db2 command line, and psql's expanded records. */
class ListingParser {
  header: CsvRecord | undefined;
  stamp: string | undefined;
  /** The file ends inside a table. */
  columns: ListingColumns | undefined;
  private readonly done: Row[] = [];
  private record: Row | undefined;
  private continued: Row | undefined;
  private previous = '';
  private line = 0;
  private rows = 0;

  constructor(private readonly file: string) {}

  add(text: string): void {
    readingAt(`${this.file}:${++this.line}`, () => this.read(text));
    this.previous = text;
  }

  take(atEnd: boolean): Row[] {
    if (atEnd && this.continued) throw new InputError(`${this.file}:${this.line}: the file ends inside a row`);
    if (atEnd) this.endRecord();
    return this.done.splice(0);
  }

  private read(text: string): void {
    const trimmed = text.trim();
    if (this.continued && this.columns) {
      this.readRow(text, this.columns);
      return;
    }
    if (RECORD_START.test(text)) {
      this.endRecord();
      this.record = { line: this.line, cells: [], header: { line: this.line, cells: [] }, stamp: this.stamp };
      return;
    }
    if (this.record && this.readField(text, this.record)) return;
    const count = (ROW_COUNT.exec(trimmed) ?? CLP_COUNT.exec(trimmed))?.[1];
    if (count !== undefined) this.endTable(Number(count));
    if (count !== undefined || !trimmed) return;
    const stamp = trimmed.length < 200 ? WATCH_TITLE.exec(trimmed)?.[1] : undefined;
    if (stamp && looksLikeInstant(stamp)) [this.stamp, this.columns] = [stamp, undefined];
    else if (!this.columns) this.lookForHeader(text);
    // A row of Db2's nulls has single dashes, and so is no rule.
    else if (!isRule(text)) this.readRow(text, this.columns);
  }

  private lookForHeader(rule: string): void {
    if (!isRule(rule) || !this.previous.trim() || isRule(this.previous)) return;
    const columns = listingColumns(rule);
    try {
      const cells = columns.cut(this.previous).map((cell) => cell.trim());
      if (cells.length > 1 || /^\w+$/.test(cells[0] ?? ''))
        [this.header, this.columns, this.rows] = [{ line: this.line - 1, cells }, columns, 0];
    } catch (error) {
      // It is a title above a frame.
      if (!(error instanceof InputError)) throw error;
    }
  }

  private readRow(text: string, { cut, barred }: ListingColumns): void {
    const { header, stamp, line } = this;
    if (!header) return;
    const pieces = cut(text);
    const row = this.continued ?? { line, cells: [], header, stamp };
    this.continued = undefined;
    pieces.forEach((piece, index) => {
      const joint = barred ? CONTINUED.get(piece.slice(-1)) : undefined;
      const value = (joint === undefined ? piece : piece.slice(0, -1)).replace(/^[ .…]/, '');
      const cell = (row.cells[index] ?? '') + (joint === '' ? value : value.trimEnd()) + (joint ?? '');
      if (cell.length > MAX_ROW_BYTES) throw new InputError('the row is over 1 MiB, which is the limit');
      row.cells[index] = !barred && cell.trim() === '-' ? '' : cell;
      if (joint !== undefined) this.continued = row;
    });
    if (this.continued as Row | undefined) return;
    if (row.cells.every((cell, index) => cell.trim() === header.cells[index])) return;
    this.rows++;
    this.done.push(row);
  }

  /** Returns false at the end of the record. */
  private readField(text: string, { header, cells }: Row): boolean {
    const [whole, frame, name = '', rest = ''] = RECORD_LINE.exec(text) ?? [];
    if (whole === undefined) {
      this.endRecord();
      return false;
    }
    const value = (frame ? rest.replace(/[|│║] *$/, '') : rest).slice(1).trimEnd();
    if (name.trim()) {
      header.cells.push(name.trim());
      cells.push(value);
    } else {
      const before = cells.pop() ?? '';
      if (before.length > MAX_ROW_BYTES) throw new InputError('the row is over 1 MiB, which is the limit');
      const joint = CONTINUED.get(before.slice(-1));
      const start = joint === undefined ? before : before.slice(0, -1);
      cells.push((joint === '' ? start : `${start.trimEnd()}\n`) + value);
    }
    return true;
  }

  private endRecord(): void {
    if (this.record) this.done.push(this.record);
    this.header ??= this.record?.header;
    this.record = undefined;
  }

  private endTable(count: number): void {
    const { header, stamp, line } = this;
    if (this.columns && count !== this.rows)
      throw new InputError(`the listing counts ${counted(count, 'row')}, but ${this.rows} stand above this line`);
    if (header && !count) this.done.push({ line, cells: header.cells.map(() => ''), header, stamp });
    this.columns = undefined;
  }
}

export interface ListingHeader extends Header {
  /** Its last column is not in the file: it holds the instants that \watch printed. */
  watched: boolean;
}

/** The header of the first listing in these lines. Without psql's bars, it must name a field: it may be a title. */
export function findListing(lines: readonly string[], map: ColumnMap, file: string): ListingHeader | undefined {
  const parser = new ListingParser(file);
  for (const line of lines) if (!parser.header) parser.add(line);
  parser.take(true);
  const { header, stamp, columns } = parser;
  if (!header || header.line > MAX_TITLE_LINES + 1) return undefined;
  const table = knownTableOf(header.cells, map);
  const names = new Set(header.cells.map((cell) => columnOf(cell, map) ?? table?.columns[cell]));
  names.delete(undefined);
  if (!table && !names.has('token') && !(names.size && header.cells.length > 1) && !(columns?.barred ?? true))
    return undefined;
  const watched = stamp !== undefined && !names.has('at');
  const cells = watched ? [...header.cells, 'at'] : header.cells;
  return {
    line: header.line,
    cells,
    watched,
    delimiter: ' ',
    usualMark: columns?.barred === false ? undefined : 'point',
  };
}

/** The rows of all the listings in a file, in batches. */
export async function* listingRecords(
  chunks: Chunks,
  first: ListingHeader,
  { file, warn }: FileContext,
): AsyncIterable<CsvRecord[]> {
  const parser = new ListingParser(file);
  const names = (first.watched ? first.cells.slice(0, -1) : first.cells).join('\n');
  const recordOf = ({ line, cells, header, stamp = '' }: Row) => {
    if (header.cells.join('\n') !== names)
      throw new InputError(
        `${file}:${header.line}: these are other columns than on line ${first.line}; split the file`,
      );
    return { line, cells: first.watched ? [...cells, stamp] : cells };
  };
  for await (const lines of linesOf(chunks, file)) {
    for (const line of lines) parser.add(line);
    yield parser.take(false).map(recordOf);
  }
  yield parser.take(true).map(recordOf);
  if (parser.columns)
    warn(`${file} cut`, `${file}: warning: the listing has no row count at its end, so it may be cut short`);
}
