import { rounded } from '../../thread/amounts.js';
import type { ActivityRow } from './statements.js';

/** Stands for a holder with no backend to name. pg_blocking_pids calls a prepared transaction that too. */
const UNNAMED_HOLDER = 0;

/** A transaction can start after the poll's own has. */
export const seconds = (value: number | null): number => Math.max(0, value ?? 0);

/** By process ID, as pg_blocking_pids gives them. */
export type Blockers = Map<number, Set<number>>;

export const blockersOf = (rows: ActivityRow[]): Blockers =>
  new Map(rows.map(({ pid, blockedBy }) => [pid, new Set(blockedBy)]));

/**
 * Whom a backend waits for. It is never empty for one that waits, which would make it look like the head of its chain.
 *
 * pg_blocking_pids also names those who are merely ahead in the same queue, and MAX_WAITERS would blame them for it.
 * They are left out. The first in a row's queue holds its tuple lock, and stands for whoever holds the row.
 */
export function holdersFor({ pid, waitEvent, blockedBy }: ActivityRow, blockers: Blockers): number[] {
  if (!blockedBy) return [];
  const named = new Set(blockedBy);
  const holders = [...named].flatMap((other) => {
    const theirs = [...(blockers.get(other) ?? [])];
    if (theirs.some((blocker) => named.has(blocker))) return [];
    return waitEvent === 'tuple' && theirs.length > 0 ? theirs : [other];
  });
  const others = (pids: number[]) => [...new Set(pids)].filter((other) => other !== pid);
  return [others(holders), others(blockedBy)].find(({ length }) => length > 0) ?? [UNNAMED_HOLDER];
}

export interface LockWaits {
  /** Of the waits that are over, as far as polls saw them. */
  past: number;
  start: string | null;
  present: number;
}

/** The server times only the present wait, so the total can only understate. */
export function lockWaitsOf(row: ActivityRow, last: LockWaits = { past: 0, start: null, present: 0 }): LockWaits {
  const past = last.start === row.waitStart ? last.past : last.past + last.present;
  // Never more than the transaction's age: pg_locks is read a moment apart from pg_stat_activity.
  return { past, start: row.waitStart, present: Math.min(seconds(row.waited), seconds(row.elapsed)) };
}

export const totalOf = ({ past, present }: LockWaits): number => rounded(past + present);
