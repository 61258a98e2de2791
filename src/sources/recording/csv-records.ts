import { CsvError, parse as parseStream, type Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { LF, type Chunks } from './bytes.js';
import { columnOf, type ColumnMap } from './csv-columns.js';
import { knownTableOf } from './known-table.js';
import type { DecimalMark } from './options.js';

export interface Header {
  line: number;
  delimiter: string;
  /** The decimal mark that the format implies. */
  usualMark?: DecimalMark;
  cells: string[];
}

export interface CsvRecord {
  line: number;
  cells: string[];
}

export const MAX_TITLE_LINES = 100;
export const MAX_ROW_BYTES = 1024 * 1024;

/** What psql prints under a table. */
export const ROW_COUNT = /^\((\d+) (?:rows?|Zeilen?|lignes?|filas?|rig(?:a|he)|linhas?|rader|rad)\)$/;

const MAX_HEADER_LENGTH = 64 * 1024;
const DELIMITERS = [',', ';', '\t', '|'];

const DIALECT: Options = { relax_column_count: true, record_delimiter: ['\r\n', '\n'], relax_quotes: true };

/** Takes off what a spreadsheet or a script wraps a cell in: a formula that keeps leading zeros, or padded quotes. */
export function unwrapped(cell: string): string {
  const inner = cell.includes('"') ? /^(?:=|\s+)"(.*)"\s*$/s.exec(cell)?.[1] : undefined;
  return inner?.replaceAll('""', '"') ?? cell;
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parse(line, { ...DIALECT, delimiter })[0]?.map(unwrapped) ?? [];
  } catch {
    return [];
  }
}

/** The line that names the most columns that we know, under any delimiter; title lines may stand above it. */
export function findHeader(lines: readonly string[], map: ColumnMap): Header | undefined {
  let best: Header | undefined;
  let mostKnown = 1;
  for (const [index, line] of lines.slice(0, MAX_TITLE_LINES + 1).entries()) {
    if (line.length > MAX_HEADER_LENGTH) break;
    for (const delimiter of DELIMITERS) {
      const cells = cellsOf(line, delimiter);
      const known = new Set(cells.map((cell) => columnOf(cell, map)).filter(Boolean));
      const header: Header = { line: index + 1, delimiter, cells, ...(delimiter === ',' && { usualMark: 'point' }) };
      if (knownTableOf(cells, map)) return header;
      if (known.has('token') && (known.size > 1 || cells.length === 1)) return header;
      if (known.size > mostKnown) [best, mostKnown] = [header, known.size];
    }
  }
  return best;
}

async function* afterLine(chunks: Chunks, lines: number): Chunks {
  for await (const chunk of chunks) {
    let start = 0;
    for (; lines > 0 && start < chunk.length; lines--) {
      start = chunk.indexOf(LF, start) + 1;
      if (start === 0) break;
    }
    if (lines === 0) yield chunk.subarray(start);
  }
}

const CAUSES: Partial<Record<string, string>> = {
  CSV_QUOTE_NOT_CLOSED: 'a quote opens here and is never closed',
  CSV_MAX_RECORD_SIZE: `the row is over ${MAX_ROW_BYTES / 1024 / 1024} MiB, which is the limit; is a quote left open?`,
};

/** Feeding the parser small pieces bounds what one batch can hold. */
const PIECE_BYTES = 64 * 1024;

/** The records under the header, in batches. */
export async function* csvRecords(chunks: Chunks, header: Header, file: string): AsyncIterable<CsvRecord[]> {
  let line = header.line + 1;
  const batch: CsvRecord[] = [];
  let idleBytes = 0;
  const parser = parseStream({ ...DIALECT, delimiter: header.delimiter, max_record_size: MAX_ROW_BYTES });
  parser.on('error', () => undefined);
  parser.on('data', (cells: string[]) => {
    const start = line++;
    for (const cell of cells) if (cell.includes('\n')) line += cell.split('\n').length - 1;
    batch.push({ line: start, cells });
    idleBytes = 0;
  });
  const feed = async (piece: Buffer | undefined) => {
    idleBytes += piece?.length ?? 0;
    const fault = await new Promise<unknown>((done) => {
      if (piece) parser.write(piece, done);
      else parser.once('end', done).once('error', done).end();
    });
    // The parser's own limit counts what is in the cells, and so misses a row of nothing but delimiters.
    const code =
      fault instanceof CsvError ? fault.code : idleBytes > 2 * MAX_ROW_BYTES ? 'CSV_MAX_RECORD_SIZE' : undefined;
    if (code) throw new InputError(`${file}:${line}: ${CAUSES[code] ?? printable(String(fault))}`);
    return batch.splice(0);
  };
  for await (const chunk of afterLine(chunks, header.line)) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) yield await feed(chunk.subarray(at, at + PIECE_BYTES));
  }
  yield await feed(undefined);
}
