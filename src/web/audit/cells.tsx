import type { ComponentChildren } from 'preact';
import { columnOf, type ColumnName, type ViewedRow } from '../../store/audit/columns.js';
import { formatAmount } from '../../text/format.js';
import { Badge, StatusMark, toneOfRow } from '../parts/marks.js';
import { amount, dateAndTime, named, unitOfReason, UNKNOWN } from '../format.js';

/** Numbers that name something, and so take no thousands separator. */
const IDENTIFIERS: readonly ColumnName[] = ['id', 'thread_token', 'connection_code'];

export const isQuantity = (column: ColumnName): boolean =>
  columnOf(column).kind !== 'text' && !IDENTIFIERS.includes(column);

export const ActionMark = ({ row }: { row: ViewedRow }) => (
  <Badge tone={toneOfRow(row.action_taken, row.action_status)}>{row.action_taken}</Badge>
);

/** A list rounds its times; a row's detail does not. */
export function cellOf(row: ViewedRow, column: ColumnName, { exact = false } = {}): ComponentChildren {
  const value = row[column];
  if (value === null || value === undefined || value === '') return <span class="faint">{UNKNOWN}</span>;
  if (column === 'action_taken') return <ActionMark row={row} />;
  if (column === 'action_status' && row.action_status) return <StatusMark status={row.action_status} />;
  if (column === 'action_timestamp') return <time title={String(value)}>{dateAndTime(value)}</time>;
  if (column === 'db2_subsystem' && value === '*') return 'All';
  if (typeof value === 'string') return named(value);
  if (!isQuantity(column)) return value;
  const { kind } = columnOf(column);
  const unit = (kind === 'number' ? unitOfReason(row.policy_reason) : kind === 'seconds' ? kind : undefined) ?? 'count';
  return exact || column === 'limit_value' ? formatAmount(value, unit) : amount(value, unit);
}
