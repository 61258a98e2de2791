import pg from 'pg';
import { InputError, messageOf } from '../../text/input-error.js';
import { Mutex } from '../../async/mutex.js';
import { connect } from './client/connect.js';
import { tlsOptionsOf } from './client/credentials.js';
import type { Session } from './client/session.js';
import { parseUrl, type Target } from './client/url.js';

/** pg_locks.waitstart, and epochs that are exact to the microsecond. */
const OLDEST_VERSION = 14;

/**
 * These keep a user's function from standing in for a built-in one, and a statement from outliving us. SQL_ASCII turns
 * off conversion, which garbles the names that were made in another database's encoding, or fails on them.
 */
const SETTINGS = { search_path: 'pg_catalog', statement_timeout: 30_000, jit: 'off', client_encoding: 'SQL_ASCII' };

/** The statement certainly had no effect. */
export class NotRun extends Error {}

export function targetOf(url: string, ssid: string): Target {
  try {
    const target = parseUrl(url);
    if (target.store_schema) target.warnings.push('has the parameter store_schema, which has no effect on a source');
    if (target.sslmode !== 'disable') tlsOptionsOf(target);
    return target;
  } catch (error) {
    throw new InputError(`source ${ssid}: url ${messageOf(error)}`);
  }
}

/** One session, opened when it is needed and given up only at a doubt about its state: its slot may not come back. */
export class Connection {
  private readonly mutex = new Mutex();
  private session: Session | undefined;
  private closed = false;
  /** Ends the statement or the login in hand. */
  private attempt?: AbortController;

  constructor(private readonly target: Target) {}

  get pooled(): boolean {
    return this.session?.pooled ?? false;
  }

  query<Row extends object>(text: string, values: unknown[], signal: AbortSignal): Promise<Row[]> {
    return this.mutex.run(async () => {
      const attempt = (this.attempt = new AbortController());
      const disconnect = () => this.disconnect();
      signal.addEventListener('abort', disconnect);
      const progress = { sent: false };
      try {
        const session = this.session?.closed === false ? this.session : await this.connect(attempt.signal);
        return (await session.queryAlone<Row>(text, values, () => (progress.sent = true))).rows;
      } catch (error) {
        const message = messageOf(signal.aborted ? signal.reason : error);
        // Class 42 is raised before a statement does anything: privileges, unknown names.
        const refused = error instanceof pg.DatabaseError && error.code?.startsWith('42');
        throw progress.sent && !refused ? new Error(message) : new NotRun(message);
      } finally {
        signal.removeEventListener('abort', disconnect);
      }
    }, signal);
  }

  close(): void {
    this.closed = true;
    this.disconnect();
  }

  private async connect(signal: AbortSignal): Promise<Session> {
    if (this.closed) throw new Error('the source is closed');
    const { target } = this;
    const name = target.application_name ?? target.fallback_application_name ?? 'threadwarden';
    const session = await connect(target, { settings: { ...SETTINGS, application_name: name }, signal });
    if (session.version >= OLDEST_VERSION) return (this.session = session);
    session.destroy();
    throw new Error(`needs PostgreSQL ${OLDEST_VERSION} or later`);
  }

  /** Does not wait for the server, which may be the reason for it. */
  private disconnect(): void {
    this.attempt?.abort(new Error('the source is closed'));
    this.session?.destroy();
  }
}
