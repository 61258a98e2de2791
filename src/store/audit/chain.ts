import { hash } from 'node:crypto';
import { objectWith } from '../../thread/parse/shapes.js';
import { COLUMN_NAMES, type AuditRow, type ColumnName, type NewAuditRow } from './columns.js';
import { HASHED_COLUMNS } from './hashed-columns.js';
import type { Chain, LinkedRow } from '../drivers/database.js';
import { storableNumber, storableText } from '../drivers/storable.js';

const UNHASHED_COLUMNS = COLUMN_NAMES.filter((column) => column !== 'row_hash' && !HASHED_COLUMNS.includes(column));

export const emptyChain = (ssid: string): Chain => ({
  ssid,
  head_position: 0,
  head_id: 0,
  head_hash: '',
  pruned_position: 0,
  pruned_id: 0,
  pruned_hash: '',
});

const digest = (previousHash: string, known: object) => hash('sha256', previousHash + JSON.stringify(known));

/** Hashes the previous row's hash, then the JSON of the row's hashed columns that are not null. */
export function hashOf(previousHash: string, row: AuditRow): string {
  const known = HASHED_COLUMNS.filter((column) => row[column] !== null).map((column) => [column, row[column]] as const);
  return digest(previousHash, Object.fromEntries(known));
}

/** Makes the row that follows the chain's head, exactly as either database will give it back, and moves the head. */
export function append(chain: Chain, id: number, given: NewAuditRow): Partial<LinkedRow> {
  const columns: (keyof LinkedRow)[] = [];
  const values: (string | number)[] = [];
  const put = (column: ColumnName) => {
    let value: unknown = column === 'id' ? id : (given as Partial<AuditRow>)[column];
    if (column === 'db2_subsystem') value = chain.ssid;
    if (column === 'action_date') value ??= given.action_timestamp.slice(0, 10);
    if (typeof value === 'string') values.push(storableText(value));
    else if (typeof value === 'number' && Number.isFinite(value)) values.push(storableNumber(value));
    else return;
    columns.push(column);
  };
  HASHED_COLUMNS.forEach(put);
  const rowHash = digest(chain.head_hash, objectWith(columns, values));
  UNHASHED_COLUMNS.forEach(put);
  columns.push('row_hash', 'chain_position', 'previous_id', 'previous_hash');
  values.push(rowHash, ++chain.head_position, chain.head_id, chain.head_hash);
  chain.head_id = id;
  chain.head_hash = rowHash;
  return objectWith(columns, values) as Partial<LinkedRow>;
}
