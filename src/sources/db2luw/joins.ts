import type { Lock } from '../../thread/fields.js';
import { COUNTER_NAMES, type ActivityRow, type ConnectionRow, type Rows } from './statements.js';

/** Stands for a holder that Db2 does not name, such as an indoubt transaction. */
const UNNAMED_HOLDER = 0;
const MAX_LOCKS = 20;

/** What the other queries say about one connection. */
export interface Details {
  logBytes?: number;
  activities?: ActivityRow[];
  blockedBy?: number[];
  /** Its locks that others wait for. */
  locks?: Lock[];
  isUtility?: true;
}

/** By handle. */
export function detailsOf({ units, activities, lockWaits, utilities }: Rows): Map<number, Details> {
  const all = new Map<number, Details>();
  const of = (handle: number) => {
    let details = all.get(handle);
    if (!details) all.set(handle, (details = {}));
    return details;
  };
  for (const { handle, logBytes } of units) {
    if (logBytes !== null) of(handle).logBytes = (all.get(handle)?.logBytes ?? 0) + logBytes;
  }
  for (const activity of activities) (of(activity.handle).activities ??= []).push(activity);
  for (const { handle } of utilities) of(handle).isUtility = true;
  for (const { handle, holder, mode, space, table } of lockWaits) {
    const blocker = holder === null || holder === handle ? UNNAMED_HOLDER : holder;
    const blockedBy = (of(handle).blockedBy ??= []);
    if (!blockedBy.includes(blocker)) blockedBy.push(blocker);
    if (blocker === UNNAMED_HOLDER || space === null || table === null) continue;
    const lock = { space: String(space), table: String(table), ...(mode && { mode: mode.trim() }) };
    const locks = (of(blocker).locks ??= []);
    const isListed = locks.some((it) => it.space === lock.space && it.table === lock.table && it.mode === lock.mode);
    if (!isListed && locks.length < MAX_LOCKS) locks.push(lock);
  }
  return all;
}

/** `members` is how many rows were added up, if more than one. */
export type FoldedRow = ConnectionRow & { members?: number };

/**
 * One row for each connection: its coordinator's, with the other members' counters added in. `complete` is false if a
 * connection has no coordinator's row, as when that member is down.
 */
export function foldMembers(rows: ConnectionRow[]): { connections: FoldedRow[]; complete: boolean } {
  const connections = rows.filter((row) => row.isCoordinator);
  if (connections.length === rows.length) return { connections, complete: true };
  const sums = new Map<number, FoldedRow>(connections.map((row) => [row.handle, { ...row }]));
  let complete = true;
  for (const row of rows) {
    if (row.isCoordinator) continue;
    const sum = sums.get(row.handle);
    if (sum?.applicationId !== row.applicationId) {
      complete &&= !!sum;
      continue;
    }
    sum.members = (sum.members ?? 1) + 1;
    for (const name of COUNTER_NAMES) {
      const [total, part] = [sum[name], row[name]];
      sum[name] = total === null || part === null ? null : total + part;
    }
  }
  return { connections: [...sums.values()], complete };
}
