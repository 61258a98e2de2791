import type { AuditQuery } from './query.js';
import { auditBatches } from './reader.js';
import { VIEWS, type ViewedRow } from './columns.js';
import type { Store } from '../store.js';

export const EXPORT_FORMATS = ['csv', 'jsonl'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

/**
 * What starts a formula in a spreadsheet, in either width, even after blanks. Where the list separator is a semicolon
 * or a tab, a cell starts after each of those and after each line break too, whatever the quotes say.
 */
const FORMULA = /(^|[;\t\r\n])(?=[ "\u00A0\u3000\uFEFF]*[=+\-@＝＋－＠])|^(?=[\t\r\n])/g;

const NEEDS_QUOTES = /[",;\t\r\n]/;

/** Most text has none of these characters, and one test for that is much quicker than the two above. */
const NOT_PLAIN = /[",;\t\r\n]|^[ \u00A0\u3000\uFEFF=+\-@＝＋－＠]/;

function cellOf(value: string | number | null | undefined): string {
  if (typeof value !== 'string') return typeof value === 'number' ? String(value) : '';
  if (!NOT_PLAIN.test(value)) return value;
  const text = value.replace(FORMULA, "$1'");
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** RFC 4180. Written by hand, because a general CSV library took most of an export's time. */
const lineOf = (values: readonly (string | number | null | undefined)[]) => `${values.map(cellOf).join()}\r\n`;

export const jsonLinesOf = (rows: readonly ViewedRow[]): string =>
  rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** Every row of a query, or its `limit`, in pieces that each end a line. A store that is down fails the first piece. */
export async function* exportAudit(store: Store, query: AuditQuery, format: ExportFormat): AsyncGenerator<string> {
  const columns = VIEWS[query.view];
  let header = format === 'csv' ? lineOf(columns) : '';
  for await (const rows of auditBatches(store.database, query)) {
    if (format === 'jsonl') yield jsonLinesOf(rows);
    else yield header + rows.map((row) => lineOf(columns.map((column) => row[column]))).join('');
    header = '';
  }
  if (header) yield header;
}
