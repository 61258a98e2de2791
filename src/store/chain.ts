import { hash } from 'node:crypto';
import { COLUMN_NAMES, type AuditRow, type NewAuditRow } from './columns.js';
import type { Chain, LinkedRow } from './database.js';
import { storableText } from './storable.js';

const HASHED = COLUMN_NAMES.filter((column) => column !== 'row_hash');

export const emptyChain = (ssid: string): Chain => ({
  ssid,
  head_position: 0,
  head_id: 0,
  head_hash: '',
  pruned_position: 0,
  pruned_id: 0,
  pruned_hash: '',
});

/** Unknown columns are left out, so that a column added in a later format changes no old row's hash. */
export function hashOf(previousHash: string, row: Partial<AuditRow>): string {
  const known: Record<string, unknown> = {};
  for (const column of HASHED) {
    const value = row[column];
    if (value !== null && value !== undefined) known[column] = value;
  }
  return hash('sha256', previousHash + JSON.stringify(known));
}

/** Makes the row that follows the chain's head, exactly as either database will give it back, and moves the head. */
export function append(chain: Chain, id: number, given: NewAuditRow): Partial<LinkedRow> {
  const values: Partial<Record<keyof LinkedRow, unknown>> = given;
  const filled: typeof values = { id, db2_subsystem: chain.ssid, action_date: given.action_timestamp.slice(0, 10) };
  const row: typeof values = {};
  for (const column of HASHED) {
    const value = values[column] ?? filled[column];
    if (typeof value === 'string') row[column] = storableText(value);
    else if (Number.isFinite(value)) row[column] = value;
  }
  row.id = id;
  const rowHash = hashOf(chain.head_hash, row as Partial<AuditRow>);
  row.row_hash = rowHash;
  row.chain_position = ++chain.head_position;
  row.previous_id = chain.head_id;
  row.previous_hash = chain.head_hash;
  chain.head_id = id;
  chain.head_hash = rowHash;
  return row as Partial<LinkedRow>;
}
