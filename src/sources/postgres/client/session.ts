import type { Socket } from 'node:net';
import pg from 'pg';
import { BACKEND, ownBackends, POOLED_BACKEND } from './own-backends.js';

/** Server settings by name. */
export type Settings = Record<string, string | number>;

const GOODBYE_MS = 1000;

/** It runs before our search_path is in force, so it names the schema of each function and has no operator. */
const IDENTIFY = `
  SELECT pg_catalog.pg_backend_pid() AS pid, pg_catalog.pg_is_in_recovery() AS standby,
    pg_catalog.current_setting('transaction_read_only')::bool AS "readOnly",
    pg_catalog.current_setting('synchronous_commit') AS commits,
    pg_catalog.current_setting('server_version_num')::int AS version`;

interface Identity {
  pid: number;
  standby: boolean;
  readOnly: boolean;
  commits: string;
  version: number;
}

/**
 * One connection, with our settings. A pooler may lend its backend to an application between any two transactions, so
 * behind one, each statement runs in a transaction and no setting outlives that.
 */
export class Session {
  pooled = false;
  standby = false;
  readOnly = false;
  /** The server's major version. */
  version = 0;
  closed = false;

  constructor(
    readonly client: pg.Client,
    readonly socket: Socket,
    private settings: Settings,
  ) {
    // A lost connection fails the statement that meets it; as an unhandled event, it would end the process.
    client.on('error', () => this.destroy()).on('end', () => this.destroy());
  }

  async start(): Promise<void> {
    const [identity] = (await this.client.query<Identity>(IDENTIFY)).rows as [Identity];
    // A pooler makes up the process ID that it gives at login.
    this.pooled = identity.pid !== (this.client as { processID?: number }).processID;
    this.standby = identity.standby;
    this.readOnly = identity.readOnly;
    this.version = Math.floor(identity.version / 10_000);
    if (identity.commits === 'off') this.settings = { ...this.settings, synchronous_commit: 'on' };
    if (this.pooled) return;
    // A connection that the server closes between wakeups may find no free slot when it is needed most.
    await this.configure([], { ...this.settings, ...(this.version >= 14 && { idle_session_timeout: 0 }) });
  }

  async begin(modes = 'ISOLATION LEVEL READ COMMITTED'): Promise<void> {
    if (this.pooled) await this.configure([`BEGIN ${modes}`], this.settings);
    else await this.client.query(`BEGIN ${modes}`);
  }

  /** A statement outside any transaction of the caller's. `onSend` is called just before it goes to the server. */
  async queryAlone<Row extends object>(text: string, values: unknown[], onSend?: () => void) {
    try {
      if (this.pooled) await this.begin();
      onSend?.();
      const result = await this.client.query<Row>(text, values);
      if (this.pooled) await this.client.query('COMMIT');
      return result;
    } catch (error) {
      // The connection is kept only if the server is seen to go on with it.
      if (!(error instanceof pg.DatabaseError)) this.destroy();
      else await this.client.query(this.pooled ? 'ROLLBACK' : 'SELECT').catch(() => this.destroy());
      throw error;
    }
  }

  /** Says goodbye to the server, but does not wait long for one that is silent. */
  async end(): Promise<void> {
    const timer = setTimeout(() => this.destroy(), GOODBYE_MS);
    if (!this.closed) await this.client.end();
    clearTimeout(timer);
    this.destroy();
  }

  destroy(): void {
    this.closed = true;
    ownBackends.delete(this);
    this.client.connection.stream.destroy();
    this.socket.destroy();
  }

  /** Also notes our backend: a source may be watching this very server, and must not end our own work. */
  private async configure(first: string[], settings: Settings): Promise<void> {
    const calls = Object.entries(settings).map(
      ([name, value]) => `pg_catalog.set_config('${name}', ${pg.escapeLiteral(String(value))}, ${String(this.pooled)})`,
    );
    const statements = [
      ...first,
      `SELECT ${calls.join()}`,
      `SELECT ${this.pooled ? POOLED_BACKEND : BACKEND} AS backend FROM pg_stat_get_activity(pg_backend_pid())`,
      // Or the rest of the transaction would see all sessions as they were just now.
      'SELECT pg_stat_clear_snapshot()',
    ];
    const results = (await this.client.query(statements.join(';'))) as unknown as pg.QueryResult<{ backend: string }>[];
    const backend = results.at(-2)?.rows[0]?.backend;
    if (backend && !this.closed) ownBackends.set(this, backend);
  }
}
