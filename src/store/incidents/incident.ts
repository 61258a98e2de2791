// The browser console imports this file: it must need nothing from Node.
import type { ActionStatus, ActionTaken } from '../../thread/actions.js';
import type { NumberField } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import type { AuditRow } from '../audit/columns.js';

// An incident is one thread's story, from its first audit row to its end. Instants are ISO 8601 in UTC.

/** A thread's counters at one wakeup. One that the source did not give is absent. */
export type Sample = { at: string } & Partial<Record<NumberField, number>>;

/** One thread of a lock chain. Only `token` is known of a holder that the snapshot lacks. */
export type ChainedThread = Pick<
  Thread,
  'token' | 'plan' | 'authid' | 'jobname' | 'correlation' | 'lockWait' | 'blockedBy'
>;

/** Who waited for whom around a thread. Each list has the nearest first, and is cut at `MAX_CHAINED`. */
export interface LockChain {
  /** The threads that it waited for directly. */
  blockedBy: number[];
  /** The threads that it waited for, directly or up a chain. */
  blockers: ChainedThread[];
  /** The threads that waited for it, directly or down a chain. */
  waiters: ChainedThread[];
  /** How many waited for it, listed or not. */
  totalWaiters: number;
}

export const MAX_CHAINED = 25;

/** An audit row in brief, with the lock chain as it stood. */
export interface IncidentStep {
  rowId: number;
  at: string;
  action: ActionTaken;
  status: ActionStatus;
  policyId: string | null;
  reason: string | null;
  observed: number | null;
  limit: number | null;
  /** Null if it neither waited nor was waited for, or if that is not known. */
  locks: LockChain | null;
}

export interface IncidentSummary {
  /** The ID of the audit row that opened it. */
  id: number;
  ssid: string;
  token: number;
  uniqueness: string | null;
  plan: string | null;
  authid: string | null;
  jobname: string | null;
  correlation: string | null;
  /** These two are the times of its first and last rows. */
  firstAt: string;
  lastAt: string;
  /** The thread has not been seen to end. */
  open: boolean;
  /** The first wakeup without the thread. Null while it is open, and in an incident made from a format 1 store. */
  endedAt: string | null;
  /** In order of their first rows. */
  policyIds: string[];
  /** The harshest action that has a row, and the status of its last row. */
  action: ActionTaken;
  status: ActionStatus;
  rowCount: number;
}

export interface Incident extends IncidentSummary {
  /** Oldest first. Of a very long incident: the first and last rows, and the first of each kind. */
  rows: AuditRow[];
  /** One for each of `rows`. */
  steps: IncidentStep[];
  /** Oldest first. */
  samples: Sample[];
  /** Masked. */
  statement: string | null;
}

export interface IncidentPage {
  incidents: IncidentSummary[];
  /** The `cursor` of the next page, if there is one. */
  next: string | null;
}
