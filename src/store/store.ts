import { InputError } from '../text/input-error.js';
import type { Thread } from '../thread/thread.js';
import type { AuditPage, AuditQuery } from './audit/query.js';
import type { AuditRow, NewAuditRow } from './audit/columns.js';
import type { Database } from './drivers/database.js';
import type { Incident, IncidentPage } from './incidents/incident.js';
import type { OpenIncident } from './incidents/open-incidents.js';
import type { IncidentChange } from './incidents/write.js';

/** The `db2_subsystem` of rows about the daemon as a whole: refreshes, pauses, policy snoozes. It has a chain of its own. */
export const ALL_SUBSYSTEMS = '*';

export interface StoredRuleset {
  hash: string;
  file: string;
  text: string;
}

export interface NewNotice {
  /** `email`, `log`, `tso`, or `webhook:NAME`. */
  channel: string;
  recipient: string;
  /** JSON. */
  payload: unknown;
  /** The most entries that the channel's queue may hold; past it, this one is dropped and counted. */
  capacity: number;
}

/** What one transaction writes. */
export interface Commit {
  /** The subsystem that the rows and the state belong to. */
  ssid: string;
  /** From the lease named `ssid`. When given, the commit is refused with a FencedError unless that lease is still held. */
  fence?: number;
  rows: readonly NewAuditRow[];
  /** Each changed thread's enforcement state as JSON text, by thread key; undefined deletes. */
  standings?: ReadonlyMap<string, string | undefined>;
  /** The subsystem's own state as JSON text. Undefined leaves it as it is. */
  state?: string;
  /** Values that JSON can hold, by key, shared by all replicas; undefined deletes. */
  settings?: ReadonlyMap<string, unknown>;
  /** Kept unless its hash is there already. */
  ruleset?: StoredRuleset;
  /** These two are called once each, in this order, inside the transaction, with the ID of each of `rows`. */
  incidents?: (rowIds: readonly number[]) => readonly IncidentChange[];
  notices?: (rowIds: readonly number[]) => readonly NewNotice[];
}

export interface Committed {
  rowIds: number[];
  /** Notices that found their queue full, by channel. */
  dropped: Map<string, number>;
  /** Why the incidents were left out. All else is written. */
  incidentFault?: string;
}

/** The database exists, but has no tables yet. */
export class NoStoreYet extends InputError {}

export class FencedError extends Error {
  override name = 'FencedError';
}

export interface OutboxEntry {
  id: number;
  channel: string;
  recipient: string;
  payload: unknown;
  /** Claims so far, this one included. */
  attempts: number;
  /** Milliseconds since 1970. */
  createdAt: number;
}

export interface Queue {
  channel: string;
  length: number;
  /** Seconds since its oldest entry was committed. */
  oldestAge: number;
}

/** All times are the database's. */
export interface Outbox {
  /** The channel's oldest due entries, which nobody else gets for `claimMs`. */
  claim(channel: string, holder: string, limit: number, claimMs: number): Promise<OutboxEntry[]>;
  /** Removes entries: they are delivered, or never can be. */
  finish(ids: readonly number[]): Promise<void>;
  /** Gives up the claim; the entry is due again after `delayMs`, with a new payload if one is given. */
  retry(id: number, delayMs: number, payload?: unknown): Promise<void>;
  /** At start-up: makes every unclaimed entry due now, and in a store that is not shared the claimed ones too. */
  resume(): Promise<void>;
  queues(): Promise<Queue[]>;
}

export interface Lease {
  name: string;
  holder: string;
  /** Where the holder serves HTTP. */
  address: string;
  /** Rises whenever the lease is taken anew, even by the same holder after it lapsed. */
  fence: number;
}

/** All times are the database's. In a store that is not shared, the one daemon gets every lease and none lapses. */
export interface Leases {
  /** Takes a free or lapsed lease, or renews the holder's own. Undefined when another holds it. */
  acquire(name: string, holder: string, address: string): Promise<Lease | undefined>;
  release(name: string, holder: string): Promise<void>;
  /** The leases that have not expired. */
  list(): Promise<Lease[]>;
}

export interface AuditCount {
  /** The start of the bucket, in milliseconds since 1970. */
  at: number;
  ssid: string;
  policyId: string;
  action: string;
  status: string;
  rows: number;
}

export interface Store {
  /** Other daemons may be using it too. */
  readonly shared: boolean;
  readonly outbox: Outbox;
  readonly leases: Leases;
  /** For the store's own tools: export, verify, prune and copy. */
  readonly database: Database;

  /** After a rejection other than a FencedError, the commit may or may not have been written: `load` tells. */
  commit(commit: Commit): Promise<Committed>;
  /** The JSON text that `commit` was given. */
  load(ssid: string): Promise<{ state: string | undefined; standings: Map<string, string> }>;

  settings(): Promise<Map<string, unknown>>;
  /** Sets a key only if it still holds `expected` (undefined: nothing), so that one replica alone runs a job. */
  swapSetting(key: string, expected: unknown, value: unknown): Promise<boolean>;
  ruleset(hash: string): Promise<StoredRuleset | undefined>;

  auditRow(id: number): Promise<AuditRow | undefined>;
  auditPage(query: AuditQuery): Promise<AuditPage>;
  /** Rows with `since <= action_timestamp < until`, counted in buckets of `bucketMs` that start at `since`. */
  auditCounts(span: { since: number; until: number; bucketMs: number }): Promise<AuditCount[]>;

  incident(id: number): Promise<Incident | undefined>;
  /** `query` comes from `parseIncidentQuery`. */
  incidentPage(query: AuditQuery): Promise<IncidentPage>;
  /** `onLadders` are the threads that have a stored state, by key. */
  openIncidents(ssid: string, onLadders: ReadonlyMap<string, Thread>): Promise<OpenIncident[]>;

  /** Rejects unless a write would succeed now; on a read-only store, a read. */
  ping(): Promise<void>;
  close(): Promise<void>;
}
