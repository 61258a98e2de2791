import { foldName } from '../../thread/parse/field-names.js';
import type { ValueOptions } from '../../thread/parse/field-values.js';
import type { Thread } from '../../thread/thread.js';
import { ACCOUNTING_TABLE } from './accounting-table.js';
import { columnMapOf, columnOf, type ColumnMap } from './csv-columns.js';
import type { KnownTable } from './options.js';
import { PG_STAT_ACTIVITY } from './pg-stat-activity.js';

const KNOWN_TABLES = [PG_STAT_ACTIVITY, ACCOUNTING_TABLE];

/** The table that these headers belong to. One with a token column of its own, or from --columns, is read as it stands. */
export function knownTableOf(headers: readonly string[], map: ColumnMap): KnownTable | undefined {
  const present = new Set(headers.map(foldName));
  const table = KNOWN_TABLES.find(({ matches }) => matches((header) => present.has(foldName(header))));
  return table && !headers.some((header) => columnOf(header, map) === 'token') ? table : undefined;
}

/** --columns, then the table's own names for the fields that are left. Its other columns are left out without a warning. */
export function withKnownColumns(table: KnownTable, headers: readonly string[], map: ColumnMap): ColumnMap {
  const present = new Set(headers.map(foldName));
  const own = columnMapOf(table.columns);
  const taken = new Set(headers.filter((it) => !own.has(foldName(it))).map((header) => columnOf(header, map)));
  const all = new Map(map);
  for (const [key, target] of own) {
    if (!present.has(key) || map.has(key) || taken.has(target.name)) continue;
    taken.add(target.name);
    all.set(key, target);
  }
  for (const header of headers) if (!columnOf(header, all)) all.set(foldName(header), { header, name: '-' });
  return all;
}

/** The fields that the table works out of a row. `cells` follows its `reads`; null stands for a column that is not there. */
export function derivedFields(
  table: KnownTable,
  cells: readonly (string | null)[],
  row: { line: number; at: number; values: ValueOptions },
): Partial<Thread> {
  const fields = table.derive({ ...row, cell: (header) => cells[table.reads.indexOf(header)] ?? undefined });
  return Object.fromEntries(Object.entries<unknown>(fields).filter(([, value]) => value !== undefined));
}
