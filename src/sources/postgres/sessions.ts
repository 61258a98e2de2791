import type { FieldName } from '../../thread/fields.js';
import { rounded } from '../../thread/measures.js';
import type { Thread } from '../../thread/thread.js';
import type { ActivityRow, PreparedRow } from './statements.js';

export const POSTGRES_FIELDS: FieldName[] = [
  'token',
  'uniqueness',
  'started',
  'parentToken',
  'plan',
  'authid',
  'correlation',
  'connection',
  'connectionType',
  'location',
  'workstation',
  'clientApplication',
  'status',
  'where',
  'protected',
  'idle',
  'uowElapsed',
  'blockedBy',
  'locks',
  'elapsed',
  'lockWait',
  'commits',
  'rollbacks',
];

/** A transaction can start after the poll's own has. */
const seconds = (value: number | null) => Math.max(0, value ?? 0);

const known = (fields: { [Name in keyof Thread]?: Thread[Name] | null }): Partial<Thread> =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));

/** A session that may be in a transaction, for all that we can see of it. */
export const isHidden = (row: ActivityRow): boolean =>
  (row.uniqueness === null && row.role !== null && row.database !== null) || row.state === 'disabled';

/** By process ID, as pg_blocking_pids gives them. */
type Blockers = Map<number, Set<number>>;

/**
 * pg_blocking_pids also names those who are merely ahead in the same queue, and MAX_WAITERS would blame them for it.
 * They are left out. The first in a row's queue holds its tuple lock, and stands for whoever holds the row.
 */
function holdersFor({ pid, waitEvent }: ActivityRow, blockers: Blockers): number[] {
  const named = blockers.get(pid) ?? new Set<number>();
  const holders = [...named].flatMap((other) => {
    const theirs = [...(blockers.get(other) ?? [])];
    if (theirs.some((blocker) => named.has(blocker))) return [];
    return waitEvent === 'tuple' && theirs.length > 0 ? theirs : [other];
  });
  return [...new Set(holders)];
}

interface LockWaits {
  /** Of the waits that are over, as far as polls saw them. */
  past: number;
  start: string | null;
  present: number;
}

/** Turns the rows of successive polls into threads. */
export class Sessions {
  private lockWaits = new Map<string, LockWaits>();

  threadsOf(rows: ActivityRow[]): Thread[] {
    const before = this.lockWaits;
    this.lockWaits = new Map();
    const blockers = new Map(rows.map(({ pid, blockedBy }) => [pid, new Set(blockedBy)]));
    return rows.flatMap((row) => this.threadOf(row, before, blockers) ?? []);
  }

  private threadOf(row: ActivityRow, before: Map<string, LockWaits>, blockers: Blockers): Thread | undefined {
    if (row.uniqueness === null || isHidden(row)) return undefined;
    const client = row.backendType === 'client backend';
    const names: Thread = {
      token: row.pid,
      ...known({
        uniqueness: row.uniqueness,
        started: row.started,
        parentToken: row.leader,
        plan: row.database,
        authid: row.role,
        correlation: row.application,
        clientApplication: row.application,
        connection: row.backendType,
        connectionType: client ? 'DRDA' : null,
        location: row.address,
        workstation: row.hostname,
      }),
    };
    if (row.own || !(client || row.leader)) return { ...names, protected: true };
    if (row.leader) return { ...names, status: 'PT', where: 'DB2' };

    // A transaction that has failed outside any savepoint is over, locks and all, though its state says "aborted".
    const idle = row.state?.startsWith('idle');
    if (row.elapsed === null)
      return idle ? { ...names, status: 'R2', where: 'IDLE', idle: seconds(row.inState) } : undefined;

    return {
      ...names,
      status: 'RA',
      where: idle ? 'PGM' : row.waitType === 'Client' ? 'COM' : 'DB2',
      elapsed: seconds(row.elapsed),
      uowElapsed: seconds(row.elapsed),
      commits: 0,
      rollbacks: 0,
      lockWait: this.lockWaitOf(row, before),
      blockedBy: holdersFor(row, blockers),
      ...known({ locks: row.locks }),
    };
  }

  /** The server times only the present wait, so the total can only understate. */
  private lockWaitOf(row: ActivityRow, before: Map<string, LockWaits>): number {
    const key = `${row.pid}/${row.uniqueness ?? ''}`;
    const last = before.get(key) ?? { past: 0, start: null, present: 0 };
    const past = last.start === row.waitStart ? last.past : last.past + last.present;
    // Never more than the transaction's age: pg_locks is read a moment apart from pg_stat_activity.
    const present = Math.min(seconds(row.waited), seconds(row.elapsed));
    this.lockWaits.set(key, { past, start: row.waitStart, present });
    return rounded(past + present);
  }
}

/** It has no backend. pg_blocking_pids also calls it 0. */
export function preparedThread(row: PreparedRow): Thread {
  const { transaction: uniqueness, gid: correlation, role: authid, database: plan, started } = row;
  const names = known({ uniqueness, started, correlation, authid, plan });
  return { token: 0, ...names, connection: 'prepared transaction', protected: true, elapsed: seconds(row.elapsed) };
}
