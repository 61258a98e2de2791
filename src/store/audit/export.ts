import { stringify } from 'csv-stringify/sync';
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

const cellOf = (value: unknown) => (typeof value === 'string' ? value.replace(FORMULA, "$1'") : value);

const csvOf = (records: unknown[][]) => stringify(records, { record_delimiter: '\r\n', quoted_match: /[;\t\r\n]/ });

export const jsonLinesOf = (rows: readonly ViewedRow[]): string =>
  rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** Every row of a query, or its `limit`, in pieces that each end a line. A store that is down fails the first piece. */
export async function* exportAudit(store: Store, query: AuditQuery, format: ExportFormat): AsyncGenerator<string> {
  const columns = VIEWS[query.view];
  let header = format === 'csv' ? csvOf([[...columns]]) : '';
  for await (const rows of auditBatches(store.database, query)) {
    if (format === 'jsonl') yield jsonLinesOf(rows);
    else yield header + csvOf(rows.map((row) => columns.map((column) => cellOf(row[column]))));
    header = '';
  }
  if (header) yield header;
}
