import type { Kysely, RawBuilder } from 'kysely';
import type { AuditRow } from '../audit/columns.js';

/** Where a row stands in its chain. The hash proves the chain; these let a break in it be named. */
export interface Link {
  /** From 1. */
  chain_position: number;
  previous_id: number;
  previous_hash: string;
}

export type LinkedRow = AuditRow & Link;

/** The two ends of a subsystem's chain: its last row, and the last row that retention removed. */
export interface Chain {
  ssid: string;
  head_position: number;
  head_id: number;
  head_hash: string;
  pruned_position: number;
  pruned_id: number;
  pruned_hash: string;
}

/** JSON is kept as text: PostgreSQL's own JSON types refuse `\u0000`. Times are milliseconds since 1970. */
export interface Tables {
  threadwarden_format: { version: number };
  thread_audit: LinkedRow;
  audit_chains: Chain;
  /** Each subsystem's state. */
  states: { ssid: string; json: string };
  /** Each thread's enforcement state. `entry` is `[key, value]`, and `slot` a form of the key that any index can hold. */
  standings: { ssid: string; slot: string; entry: string };
  settings: { slot: string; entry: string };
  rulesets: { hash: string; file: string; text_json: string; used_at: number };
  outbox: {
    id: number;
    channel: string;
    recipient: string;
    json: string;
    attempts: number;
    created_at: number;
    /** While there is a holder, when its claim ends. */
    due_at: number;
    holder: string | null;
  };
  /** `thread_key` is JSON, and null unless the incident is open. Retention moves `first_row_id`, but never `id`. */
  incidents: {
    id: number;
    ssid: string;
    first_row_id: number | null;
    thread_key: string | null;
    ended_at: string | null;
    statement: string | null;
  };
  incident_rows: { row_id: number; incident_id: number; locks: string | null };
  incident_samples: { incident_id: number; last_at: number; json: string };
  leases: { name: string; holder: string; address: string; fence: number; expires_at: number };
  write_probe: { id: number; padding: string };
}

export type Sql = Kysely<Tables>;

/** All that differs between SQLite and PostgreSQL. */
export interface Database {
  readonly kind: 'sqlite' | 'postgres';
  /** Its location, without a password. */
  readonly name: string;
  readonly readOnly: boolean;
  /** For brief statements, and for every transaction that writes. */
  readonly main: Sql;
  /** For reads that may be slow. It holds up neither `main` nor the event loop. */
  readonly reader: Sql;
  /** The database's clock, in milliseconds since 1970. */
  readonly now: RawBuilder<number>;

  /** Keeps out every other transaction that asks for this name, until this one ends. */
  lock(transaction: Sql, name: string): Promise<void>;
  /** Ascending IDs for audit rows, none of them ever given before. */
  newIds(transaction: Sql, count: number): Promise<number[]>;
  tableNames(connection: Sql): Promise<string[]>;
  /** Whether text fits a mask, in which only `%` and `_` are special and case counts. */
  fitsMask(text: RawBuilder<unknown>, mask: string): RawBuilder<boolean>;
  /** An ISO 8601 instant as milliseconds since 1970. */
  millisOf(instant: RawBuilder<unknown>): RawBuilder<number>;
  /** Writes nothing, and rejects if a server would take no writes. */
  checkWritable?(): Promise<void>;
  close(): Promise<void>;
}
